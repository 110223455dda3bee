import type { Chain } from '../../chain/index.js'
import { createNobleEngine, type Engine } from '../../curve/index.js'
import { parseRingSignature } from '../../curve/ring-format.js'
import { equalBytes } from '../../internal/bytes.js'
import { type RelayRequest, verifyRelayRequest } from '../../relay/index.js'
import { isSameSession, type SessionHeader } from '../../session/index.js'
import { isSignedByPlaceholder, namesPlaceholder } from '../../session/ring.js'
import { MAX_PROVABLE_RING } from '../../session/versions.js'
import { refusal } from '../refusal.js'
import { currentRing } from '../ring.js'
import type { SessionTerms } from '../terms.js'
import { createSessionDirectory, type KnownSession, type SessionStart } from './session-directory.js'

/** A relay's right to be served: its session, the operator that it is for, and what it will earn. */
export interface Admission {
  header: SessionHeader
  operatorAddress: string
  terms: SessionTerms
  /** False for a ring that is too large, or that its application could make invalid before the proof. Such a relay is not mined. */
  provable: boolean
}

/** Checks relay requests against the chain. */
export interface Authenticator {
  /**
   * Checks that the session is real and still served, that the operator is in it, and that its ring signed.
   * @throws `miner/malformed`, `miner/wrong-session`, `miner/not-in-session`, `miner/no-ring`, `miner/bad-signature`
   */
  authenticate(request: RelayRequest): Promise<Admission>
  /** Fetches a session, its terms and its ring ahead of its first relay. */
  prepare(session: SessionStart): Promise<void>
}

/** Options of {@link createAuthenticator}. */
export interface AuthenticatorOptions {
  chain: Chain
  /** Default: noble. */
  engine?: Engine
  /** Refuses sessions that began before this height, because another process is claiming them. */
  fromHeight?: bigint
}

/** Once a session is known, authenticating a relay of it asks nothing of the node. */
export function createAuthenticator({
  chain,
  engine = createNobleEngine(),
  fromHeight,
}: AuthenticatorOptions): Authenticator {
  const directory = createSessionDirectory(chain)

  async function heightFor({ sessionStartBlockHeight: start }: SessionHeader): Promise<bigint> {
    if (fromHeight && start < fromHeight)
      throw refusal('miner/wrong-session', `sessions are served here from height ${fromHeight}`)
    let height = await chain.height()
    // The sender may have seen the session's first block a moment before we did.
    if (height < start) height = await chain.height({ fresh: true })
    if (height < start)
      throw refusal('miner/wrong-session', `the session starts at ${start}, and the chain is at ${height}`)
    return height
  }

  /** Resolves to whether the relay is provable. */
  async function verify(request: RelayRequest, signature: Uint8Array, known: KnownSession): Promise<boolean> {
    const isKnown = (key: Uint8Array): boolean => known.allowedKeys.some((allowed) => equalBytes(allowed, key))
    const parts = parseRingSignature(signature)
    // A delegation counts at once, so a key that is new to us may be newer than our copy of the ring.
    if (parts?.members.some(({ publicKey }) => !isKnown(publicKey)))
      known.allowedKeys = await currentRing(chain, known.header)
    if (
      !parts ||
      isSignedByPlaceholder(parts) ||
      !verifyRelayRequest({ request, allowedKeys: known.allowedKeys, engine })
    ) {
      throw refusal('miner/bad-signature', 'the signature is not by the application or one of its gateways')
    }
    return !namesPlaceholder(parts) && parts.members.length <= MAX_PROVABLE_RING
  }

  return {
    prepare: async (start) => void (await directory.prepare(start)),

    async authenticate(request) {
      const { sessionHeader: claimed, signature, supplierOperatorAddress: operatorAddress } = request.meta ?? {}
      if (!claimed || !signature?.length || !operatorAddress) {
        throw refusal('miner/malformed', 'the session header, signature or operator is missing')
      }
      const height = await heightFor(claimed)
      const known = await directory.find(claimed, height)
      const { header, terms } = known
      if (!isSameSession(header, claimed)) throw refusal('miner/wrong-session', "the header is not the chain's")
      if (height > terms.windows.graceEnd) {
        throw refusal(
          'miner/wrong-session',
          `the session was served until ${terms.windows.graceEnd}, and the chain is at ${height}`,
        )
      }
      if (!known.operators.has(operatorAddress))
        throw refusal('miner/not-in-session', 'the operator is not in the session')
      return { header, operatorAddress, terms, provable: await verify(request, signature, known) }
    },
  }
}
