import type { Clock } from './environment.js'

/** A rate limit: tokens come at a steady pace, and some can be saved up. */
export interface TokenBucket {
  /** Takes the tokens and gives 0, or else takes none and gives the milliseconds until there will be enough. */
  take(count?: number): number
  /** Takes tokens that were used elsewhere, whether or not there are enough. */
  debit(count: number): void
}

/** It starts full. More than `burst` at once is allowed from a full bucket, and leaves a debt. */
export function createTokenBucket(clock: Clock, perSecond: number, burst: number): TokenBucket {
  let tokens = burst
  let filledAt = clock.now()
  function fill(): void {
    const now = clock.now()
    tokens = Math.min(burst, tokens + (Math.max(0, now - filledAt) * perSecond) / 1000)
    filledAt = now
  }
  return {
    debit(count) {
      fill()
      tokens -= count
    },
    take(count = 1) {
      fill()
      const missing = Math.min(count, burst) - tokens
      if (missing > 0) return Math.ceil((missing * 1000) / perSecond)
      tokens -= count
      return 0
    },
  }
}
