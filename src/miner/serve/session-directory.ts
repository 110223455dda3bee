import type { Chain } from '../../chain/index.js'
import { isRingsumError } from '../../errors/index.js'
import { createAgingMemo } from '../../internal/cache.js'
import { createLimiter } from '../../internal/limiter.js'
import { isAddress } from '../../keys/address.js'
import { isServiceId, type SessionHeader, sessionAt } from '../../session/index.js'
import { refusal } from '../refusal.js'
import { currentRing } from '../ring.js'
import { type SessionTerms, termsOf } from '../terms.js'

const CACHED_SESSIONS = 8192
/** Anyone can name a session that we have not seen, so only this many may cost the node a query, or wait to. */
const LOOKUPS = { running: 16, waiting: 256 }

/** What names a session, short of its id. */
export type SessionStart = Pick<SessionHeader, 'applicationAddress' | 'serviceId' | 'sessionStartBlockHeight'>

export interface KnownSession {
  header: SessionHeader
  terms: SessionTerms
  operators: ReadonlySet<string>
  allowedKeys: Uint8Array[]
}

/** All that admitting a relay needs from the chain, cached by session. */
export interface SessionDirectory {
  /** For a session that a stranger named. */
  find(start: SessionStart, height: bigint): Promise<KnownSession>
  /** For one that we know to exist. It does not queue behind strangers' questions. */
  prepare(start: SessionStart): Promise<KnownSession>
}

export function createSessionDirectory(chain: Chain): SessionDirectory {
  const { memo: sessions, age } = createAgingMemo<KnownSession>(CACHED_SESSIONS)
  const limit = createLimiter(LOOKUPS.running)
  let lookups = 0
  let newestStart = 0n

  const keyOf = (start: SessionStart): string =>
    `${start.applicationAddress}/${start.serviceId}/${start.sessionStartBlockHeight}`

  async function load({
    applicationAddress,
    serviceId,
    sessionStartBlockHeight: height,
  }: SessionStart): Promise<KnownSession> {
    const session = await chain.session({ applicationAddress, serviceId, height }).catch((error) => {
      throw isRingsumError(error, 'chain/no-session')
        ? refusal('miner/wrong-session', 'there is no such session', error)
        : error
    })
    const { header, suppliers } = session
    // Only this session and the one before can still be served, so what is older is dropped.
    if (height > newestStart) {
      newestStart = height
      age()
    }
    const [terms, allowedKeys] = await Promise.all([termsOf(chain, session), currentRing(chain, header)])
    return { header, terms, allowedKeys, operators: new Set(suppliers.map(({ operatorAddress }) => operatorAddress)) }
  }

  /** A grace period is shorter than a session, so only this session and the one before can still be served. */
  async function isRecentStart(start: bigint, height: bigint): Promise<boolean> {
    const startAt = async (at: bigint): Promise<bigint> => sessionAt(await chain.sharedParams(at), at).start
    const current = await startAt(height)
    return start === current || (current > 1n && start === (await startAt(current - 1n)))
  }

  async function loadForStranger(start: SessionStart, height: bigint): Promise<KnownSession> {
    if (!isAddress(start.applicationAddress) || !isServiceId(start.serviceId) || start.sessionStartBlockHeight < 1n) {
      throw refusal('miner/malformed', 'the session header is invalid')
    }
    if (!(await isRecentStart(start.sessionStartBlockHeight, height))) {
      throw refusal('miner/wrong-session', `no session that began at that height is served at ${height}`)
    }
    if (lookups >= LOOKUPS.running + LOOKUPS.waiting)
      throw refusal('miner/internal', 'too many unknown sessions are being looked up')
    lookups++
    return limit(() => load(start)).finally(() => lookups--)
  }

  return {
    find: (start, height) => sessions(keyOf(start), () => loadForStranger(start, height)),
    prepare: (start) => sessions(keyOf(start), () => load(start)),
  }
}
