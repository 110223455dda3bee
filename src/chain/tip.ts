import type { CometRpc } from '../cosmos/index.js'
import type { Clock } from '../internal/environment.js'
import { coalesce } from '../internal/limiter.js'

/** The chain's height, as last seen. It never goes down, even if a balancer sends us to a node that lags. */
export interface Tip {
  /** Asks the node only if the last answer is older than the polling interval. */
  recent(): Promise<bigint>
  refresh(): Promise<bigint>
}

export function createTip(rpc: CometRpc, clock: Clock, maxAgeMs: number): Tip {
  let height = 0n
  let seenAt = Number.NEGATIVE_INFINITY
  const refresh = coalesce(async () => {
    const reported = await rpc.height()
    if (reported > height) height = reported
    seenAt = clock.now()
    return height
  })
  return { refresh, recent: () => (Math.abs(clock.now() - seenAt) <= maxAgeMs ? Promise.resolve(height) : refresh()) }
}
