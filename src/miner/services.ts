import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import type { HttpClient } from '../net/index.js'
import type { RpcType } from '../relay/index.js'
import { type Backend, type CallBackend, createBackendCaller } from './backend.js'

export const DEFAULT_MAX_BODY_BYTES = 20 * 2 ** 20

/** How one service is served. */
export interface ServiceOptions {
  /** Serves every request whose type has no backend of its own. */
  backend: Backend
  backendsByRpcType?: Partial<Record<RpcType, Backend>>
  /** The addresses of the operators that serve it. Default: all. */
  operators?: readonly string[]
  /** For the backend's answer. Default 10,000. */
  timeoutMs?: number
  /** For the relay request, and for the backend's response. Default 20 MiB. */
  maxBodyBytes?: number
}

export interface Service {
  maxBodyBytes: number
  isServedBy(operatorAddress: string): boolean
  backendFor(rpcType: RpcType | undefined): CallBackend
}

export function prepareService(
  id: string,
  options: ServiceOptions,
  allOperators: readonly string[],
  http: HttpClient,
): Service {
  const { operators = allOperators, timeoutMs = 10_000, maxBodyBytes = DEFAULT_MAX_BODY_BYTES } = options
  requireInteger('timeoutMs', timeoutMs, 1)
  requireInteger('maxBodyBytes', maxBodyBytes, 1)
  const held = new Set(allOperators)
  const unknown = operators.find((address) => !held.has(address))
  if (unknown)
    throw new RingsumError('argument/invalid', `Service "${id}" names ${unknown}, which is not among the operators.`)

  const prepare = (backend: Backend): CallBackend =>
    createBackendCaller(backend, http, { timeoutMs, maxBytes: maxBodyBytes })
  const fallback = prepare(options.backend)
  const byType = new Map(
    Object.entries(options.backendsByRpcType ?? {}).map(([type, backend]) => [type, prepare(backend)]),
  )
  const serving = new Set(operators)
  return {
    maxBodyBytes,
    isServedBy: (address) => serving.has(address),
    backendFor: (rpcType) => (rpcType && byType.get(rpcType)) || fallback,
  }
}
