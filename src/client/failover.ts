import { isRingsumError, type RingsumError } from '../errors/index.js'
import { textOf } from '../internal/bytes.js'
import type { Clock } from '../internal/environment.js'
import type { HttpRequest } from '../net/index.js'
import type { RpcType } from '../relay/index.js'
import { COMET_READS, COMET_WRITE_PATH, EVM_READS, HTTP_READS, SOLANA_READS } from '../relay/reads.js'
import type { Endpoint } from './endpoints.js'

const BENCH_MS = 30_000

/** Whose turn it is, among one session's endpoints. */
export interface RoundRobin {
  nextTurn(rpcType: RpcType): number
  /** Passes over those that failed lately, unless all did. */
  pick(endpoints: readonly Endpoint[], turn: number): Endpoint
  isBenched(endpoint: Endpoint): boolean
  bench(endpoint: Endpoint, ms?: number): void
}

export function createRoundRobin(clock: Clock): RoundRobin {
  const turns: Partial<Record<RpcType, number>> = {}
  const benchedUntil = new Map<Endpoint, number>()
  const isBenched = (endpoint: Endpoint): boolean => clock.now() < (benchedUntil.get(endpoint) ?? 0)
  return {
    isBenched,
    nextTurn(rpcType) {
      const turn = turns[rpcType] ?? 0
      turns[rpcType] = turn + 1
      return turn
    },
    pick(endpoints, turn) {
      const fit = endpoints.filter((endpoint) => !isBenched(endpoint))
      const choices = fit.length > 0 ? fit : endpoints
      return choices[turn % choices.length] as Endpoint
    },
    bench: (endpoint, ms = BENCH_MS) => void benchedUntil.set(endpoint, clock.now() + ms),
  }
}

/** Whether another supplier might do better. */
export const isSuppliersFault = (error: unknown): error is RingsumError =>
  isRingsumError(
    error,
    'client/refused',
    'client/invalid-response',
    'session/no-public-key',
    'net/unreachable',
    'net/timeout',
    'net/private-address',
    'net/invalid-url',
  )

export const isReadMethod = (method: string): boolean =>
  [EVM_READS, SOLANA_READS, COMET_READS].some((reads) => reads.test(method))

export function isRead({ method, url, body }: HttpRequest): boolean {
  if (HTTP_READS.test(method)) return !COMET_WRITE_PATH.test(`/${url}`)
  try {
    const calls: { method: string }[] = [JSON.parse(textOf(body))].flat()
    return calls.length > 0 && calls.every((call) => 'jsonrpc' in call && isReadMethod(call.method))
  } catch {
    return false
  }
}
