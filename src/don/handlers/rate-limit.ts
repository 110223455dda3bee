import { createTokenBucket, type TokenBucket } from '../../internal/bucket.js'
import { LruCache } from '../../internal/cache.js'
import type { Clock } from '../../internal/environment.js'
import { invalidOption } from '../members.js'

/** A sender that is forgotten starts with a full bucket again, as one with a new key would. */
const MAX_SENDERS = 100_000

/** Two token buckets that start full: one for each sender, and one for all. Each number is above zero. */
export interface DonRateLimit {
  globalRps: number
  globalBurst: number
  perSenderRps: number
  perSenderBurst: number
}

/** A sender's own bucket is charged first, so one that is over its limit takes nothing from the others. */
export function createRateLimiter(limit: DonRateLimit | undefined, clock: Clock): (sender: string) => boolean {
  if (!limit) return () => true
  const { globalRps, globalBurst, perSenderRps, perSenderBurst } = limit
  if (!(globalRps > 0 && perSenderRps > 0 && globalBurst >= 1 && perSenderBurst >= 1)) {
    throw invalidOption('A rate limit needs two rates above 0, and two bursts of at least 1.')
  }
  const shared = createTokenBucket(clock, globalRps, globalBurst)
  const senders = new LruCache<string, TokenBucket>(MAX_SENDERS)
  return (sender) => {
    const own = senders.get(sender) ?? createTokenBucket(clock, perSenderRps, perSenderBurst)
    senders.set(sender, own)
    return own.take() === 0 && shared.take() === 0
  }
}
