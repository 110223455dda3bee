import { type Block, blockAt, type CometRpc } from '../cosmos/rpc.js'
import { type Clock, ignore } from '../internal/environment.js'
import { coalesce } from '../internal/limiter.js'
import { greatest } from '../internal/numbers.js'

/** While blocks are followed, a height serves this long through an outage, so that a hiccup fails no relay. */
const OUTAGE_GRACE_MS = 30_000
/** A balancer may send us to a node that lags. But a height that no answer bears out for this long was wrong. */
const UNCONFIRMED_MS = 10_000

/** The chain's height, as last seen. */
export interface Tip {
  /** The feed of blocks sets this, and then does the asking. */
  isFollowed: boolean
  /** The last block that the feed has published. */
  lastBlock?: Block
  /** Asks the node only if the last answer is too old. */
  recent(): Promise<bigint>
  refresh(): Promise<bigint>
  /** A query's answer must be from this height or later. It may be above the tip, so that answers never go back in time. */
  floor(): bigint
  noteAnswer(height: bigint): void
}

export function createTip(rpc: CometRpc, clock: Clock, maxAgeMs: number): Tip {
  let height = 0n
  let seenAt = Number.NEGATIVE_INFINITY
  let confirmedAt = seenAt
  let answered = { height: 0n, at: seenAt }

  /** A test chain may be started again. Its low blocks are then newer than the high ones that we saw, unlike a lagging node's. */
  async function beganAnew(reported: bigint): Promise<boolean> {
    const { lastBlock } = tip
    if (!lastBlock || reported >= lastBlock.height) return false
    return ((await blockAt(rpc, reported).catch(ignore))?.time ?? 0) > lastBlock.time
  }

  const refresh = coalesce(async () => {
    const reported = await rpc.height()
    const isNewChain = reported < height && (await beganAnew(reported))
    seenAt = clock.now()
    if (isNewChain) answered = { height: reported, at: seenAt }
    if (reported >= height || isNewChain || seenAt - confirmedAt >= UNCONFIRMED_MS) {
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
    floor: () => (clock.now() - answered.at < UNCONFIRMED_MS ? greatest(answered.height, height) : height),
    noteAnswer(at) {
      if (at >= tip.floor()) answered = { height: at, at: clock.now() }
    },
  }
  return tip
}
