import type { Chain } from '../../../chain/index.js'
import type { HttpClient } from '../../../net/index.js'
import type { RelayMinerConfig } from '../config.js'

/** Queries, probes or keys under way at once. */
const CONCURRENCY = 16

/** One thing that the doctor saw. */
export interface DoctorFinding {
  /** An error means that relays or pay are being lost, or will be. */
  level: 'ok' | 'warning' | 'error'
  /** `check/reason`, such as `stake/unbonding`. Codes are stable; messages may be reworded. */
  code: `${string}/${string}`
  message: string
  /** On all but `ok`. */
  fix?: string
}

/** What `start` has open before it serves. */
export interface CheckOptions {
  config: RelayMinerConfig
  chain: Chain
  chainId: string
  /** Addresses, by key name. */
  operators: ReadonlyMap<string, string>
  http: HttpClient
  /** As typed, such as `0.000001upokt`. Default: the node's minimum. */
  gasPrice?: string
  gasAdjustment?: number
}

type Report = (code: DoctorFinding['code'], message: string, fix: string) => DoctorFinding
export const error: Report = (code, message, fix) => ({ level: 'error', code, message, fix })
export const warning: Report = (code, message, fix) => ({ level: 'warning', code, message, fix })
export const ok = (check: string, message: string): DoctorFinding => ({ level: 'ok', code: `${check}/ok`, message })

/** A check's problems, or else one line to say that it passed. */
export const orOk = (problems: DoctorFinding[], check: string, message: string): DoctorFinding[] =>
  problems.length > 0 ? problems : [ok(check, message)]

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Results in order. After a failure no more are begun, so a dead node costs one timeout and not one for each key. */
export async function mapBounded<T, R>(
  items: readonly T[],
  task: (item: T) => Promise<R>,
  concurrency = CONCURRENCY,
): Promise<R[]> {
  const results: R[] = []
  let next = 0
  async function work(): Promise<void> {
    while (next < items.length) {
      const i = next++
      results[i] = await task(items[i] as T).catch((failure) => {
        next = items.length
        throw failure
      })
    }
  }
  await Promise.all(Array.from({ length: concurrency }, work))
  return results
}
