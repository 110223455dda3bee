import { createLimiter } from '../../../internal/limiter.js'
import { lacking } from '../../calls.js'

/** A catch-up fetches no more blocks or transactions than this, one by one. */
export const MAX_MISSED = 1024
const CALLS_AT_ONCE = 16

/** Loads each item, a few at a time, and starts no more once one has failed. */
export function fetchEach<T>(items: readonly T[], load: (item: T) => Promise<unknown>): Promise<unknown[]> {
  const inTurn = createLimiter(CALLS_AT_ONCE)
  let hasFailed = false
  function fail(error: unknown): never {
    hasFailed = true
    throw error
  }
  return Promise.all(items.map((item) => inTurn(async () => hasFailed || load(item).catch(fail))))
}

/** The heights above `reached`, up to `tip`. It throws if they are too many, or if nobody knows where they begin. */
export function heightsAfter(reached: bigint | undefined, tip: bigint): bigint[] {
  if (reached === undefined || tip - reached > MAX_MISSED) throw lacking('all the missed blocks')
  return Array.from({ length: Math.max(0, Number(tip - reached)) }, (_, i) => reached + BigInt(i + 1))
}
