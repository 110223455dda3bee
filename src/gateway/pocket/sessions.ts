import type { ActiveSession, Chain } from '../../chain/index.js'
import { isRingsumError } from '../../errors/index.js'
import { LruCache } from '../../internal/cache.js'

const REMEMBERED_PAIRS = 4096
/** How far behind us a supplier may be at a boundary, and refuse nothing. */
const MAX_LEAD_BLOCKS = 2n

/** The sessions that suppliers take at one height. */
export interface ServedSessions {
  current: ActiveSession
  /** The one before, during its grace period. */
  previous?: ActiveSession
  prefersPrevious: boolean
}

export type SessionFinder = (applicationAddress: string, serviceId: string, height: bigint) => Promise<ServedSessions>

/** The last height at which suppliers serve a session. */
export async function graceEndOf(chain: Chain, { header }: ActiveSession): Promise<bigint> {
  const params = await chain.sharedParams(header.sessionStartBlockHeight)
  return header.sessionEndBlockHeight + params.gracePeriodEndOffsetBlocks
}

/**
 * A supplier that is behind us does not know the new session, and one that is ahead may be past the old one's grace
 * period. So a session that was in use stays in use for the first half of its grace period, which suits both.
 */
export function createSessionFinder(chain: Chain): SessionFinder {
  const inUse = new LruCache<string, readonly ActiveSession[]>(REMEMBERED_PAIRS)

  return async (applicationAddress, serviceId, height) => {
    const pair = `${applicationAddress}/${serviceId}`
    const last = inUse.get(pair)?.find(({ header }) => header.sessionEndBlockHeight < height)
    const graceEnd = last ? await graceEndOf(chain, last) : 0n
    const previous = height <= graceEnd ? last : undefined
    try {
      const current = await chain.session({ applicationAddress, serviceId, height })
      inUse.set(pair, previous ? [current, previous] : [current])
      if (!previous) return { current, prefersPrevious: false }
      const end = previous.header.sessionEndBlockHeight
      return { current, previous, prefersPrevious: height - end <= MAX_LEAD_BLOCKS && height <= (end + graceEnd) / 2n }
    } catch (error) {
      if (!previous || !isRingsumError(error, 'query/unavailable', 'rpc/unavailable')) throw error
      return { current: previous, prefersPrevious: false }
    }
  }
}
