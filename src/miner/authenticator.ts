import type { ActiveSession, Chain } from '../chain/index.js'
import { createNobleEngine, type Engine } from '../curve/index.js'
import { parseRingSignature } from '../curve/ring-format.js'
import { isRingsumError } from '../errors/index.js'
import { equalBytes } from '../internal/bytes.js'
import { createMemo } from '../internal/cache.js'
import { createLimiter } from '../internal/limiter.js'
import { type RelayRequest, verifyRelayRequest } from '../relay/index.js'
import { isSameSession, isValidSessionHeader, ringKeysAt, type SessionHeader } from '../session/index.js'
import { isSignedByPlaceholder } from '../session/ring.js'
import { refusal } from './refusal.js'
import { type SessionTerms, termsOf } from './terms.js'

const CACHED_SESSIONS = 8192
/** Anyone can name a session that we have not seen, so only this many at a time may cost the node a query. */
const CONCURRENT_LOOKUPS = 16

/** A relay's right to be served: its session, the operator that it is for, and what it will earn. */
export interface Admission {
  header: SessionHeader
  operatorAddress: string
  terms: SessionTerms
}

/** Checks relay requests against the chain. */
export interface Authenticator {
  /**
   * Checks that the session is real and still served, that the operator is in it, and that its ring signed.
   * @throws `miner/malformed`, `miner/wrong-session`, `miner/not-in-session`, `miner/no-ring`, `miner/bad-signature`
   */
  authenticate(request: RelayRequest): Promise<Admission>
}

interface KnownSession {
  session: ActiveSession
  terms: SessionTerms
  operators: ReadonlySet<string>
  allowedKeys: Uint8Array[]
}

/** After a session's first relay, authenticating one asks nothing of the node. */
export function createAuthenticator(options: { chain: Chain; engine?: Engine }): Authenticator {
  const { chain, engine = createNobleEngine() } = options
  const sessions = createMemo<KnownSession>(CACHED_SESSIONS)
  const limitLookups = createLimiter(CONCURRENT_LOOKUPS)

  async function currentRing({ applicationAddress, sessionEndBlockHeight }: SessionHeader): Promise<Uint8Array[]> {
    const application = await chain.application(applicationAddress)
    if (!application) throw refusal('miner/no-ring', `${applicationAddress} is no longer staked`)
    return ringKeysAt(application, sessionEndBlockHeight, chain.publicKey).catch((error) => {
      throw isRingsumError(error, 'session/no-public-key') ? refusal('miner/no-ring', error.message) : error
    })
  }

  async function lookUp(header: SessionHeader): Promise<KnownSession> {
    if (!isValidSessionHeader(header)) throw refusal('miner/malformed', 'the session header is invalid')
    const { applicationAddress, serviceId, sessionStartBlockHeight: height } = header
    return limitLookups(async () => {
      const session = await chain.session({ applicationAddress, serviceId, height }).catch((error) => {
        throw isRingsumError(error, 'chain/no-session')
          ? refusal('miner/wrong-session', 'there is no such session', error)
          : error
      })
      const [terms, allowedKeys] = await Promise.all([termsOf(chain, session), currentRing(session.header)])
      return { session, terms, allowedKeys, operators: new Set(session.suppliers.map((one) => one.operatorAddress)) }
    })
  }

  async function heightFor({ sessionStartBlockHeight: start }: SessionHeader): Promise<bigint> {
    let height = await chain.height()
    // The sender may have seen the session's first block a moment before we did.
    if (height < start) height = await chain.height({ fresh: true })
    if (height < start)
      throw refusal('miner/wrong-session', `the session starts at ${start}, and the chain is at ${height}`)
    return height
  }

  async function verify(request: RelayRequest, signature: Uint8Array, known: KnownSession): Promise<void> {
    const isKnown = (key: Uint8Array): boolean => known.allowedKeys.some((allowed) => equalBytes(allowed, key))
    const members = parseRingSignature(signature)?.members
    // A delegation counts at once, so a key that is new to us may be newer than our copy of the ring.
    if (members?.some(({ publicKey }) => !isKnown(publicKey)))
      known.allowedKeys = await currentRing(known.session.header)
    if (isSignedByPlaceholder(signature) || !verifyRelayRequest({ request, allowedKeys: known.allowedKeys, engine })) {
      throw refusal('miner/bad-signature', 'the signature is not by the application or one of its gateways')
    }
  }

  return {
    async authenticate(request) {
      const { sessionHeader: claimed, signature, supplierOperatorAddress: operatorAddress } = request.meta ?? {}
      if (!claimed || !signature?.length || !operatorAddress) {
        throw refusal('miner/malformed', 'the session header, signature or operator is missing')
      }
      const height = await heightFor(claimed)
      const key = `${claimed.applicationAddress}/${claimed.serviceId}/${claimed.sessionStartBlockHeight}`
      const known = await sessions(key, () => lookUp(claimed))
      const { session, terms } = known
      if (!isSameSession(session.header, claimed)) throw refusal('miner/wrong-session', "the header is not the chain's")
      if (height > terms.windows.graceEnd) {
        throw refusal(
          'miner/wrong-session',
          `the session was served until ${terms.windows.graceEnd}, and the chain is at ${height}`,
        )
      }
      if (!known.operators.has(operatorAddress))
        throw refusal('miner/not-in-session', 'the operator is not in the session')
      await verify(request, signature, known)
      return { header: session.header, operatorAddress, terms }
    },
  }
}
