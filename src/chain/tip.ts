import type { CometRpc } from '../cosmos/index.js'
import type { Clock } from '../internal/environment.js'
import { coalesce } from '../internal/limiter.js'

/** While blocks are followed, a height serves this long through an outage, so that a hiccup fails no relay. */
const OUTAGE_GRACE_MS = 30_000
/** A balancer may send us to a node that lags. But a height that no answer bears out for this long was wrong. */
const UNCONFIRMED_MS = 10_000

/** The chain's height, as last seen. */
export interface Tip {
  /** Set by the feed of blocks, which then does the asking. */
  isFollowed: boolean
  /** Asks the node only if the last answer is too old. */
  recent(): Promise<bigint>
  refresh(): Promise<bigint>
}

export function createTip(rpc: CometRpc, clock: Clock, maxAgeMs: number): Tip {
  let height = 0n
  let seenAt = Number.NEGATIVE_INFINITY
  let confirmedAt = seenAt
  const refresh = coalesce(async () => {
    const reported = await rpc.height()
    seenAt = clock.now()
    if (reported >= height || seenAt - confirmedAt >= UNCONFIRMED_MS) {
      height = reported
      confirmedAt = seenAt
    }
    return height
  })
  const tip: Tip = {
    isFollowed: false,
    refresh,
    recent: () =>
      Math.abs(clock.now() - seenAt) <= maxAgeMs + (tip.isFollowed ? OUTAGE_GRACE_MS : 0)
        ? Promise.resolve(height)
        : refresh(),
  }
  return tip
}
