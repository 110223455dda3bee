import { RingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import type { RpcType } from '../../relay/index.js'
import type { Backend } from '../backend/backend.js'
import { type BackendPool, createBackendPool, type PoolParts } from '../backend/pool.js'

export const DEFAULT_MAX_BODY_BYTES = 20 * 2 ** 20

/** How one service is served. */
export interface ServiceOptions {
  /** Serves every request whose type has no backend of its own. WebSocket must have its own. */
  backend: Backend
  backendsByRpcType?: Partial<Record<RpcType, Backend>>
  /** The addresses of the operators that serve it. Default: all. */
  operators?: readonly string[]
  /** For the backend's answer. Default 10,000. */
  timeoutMs?: number
  /** For the rest of a response that is sent in frames, once it has begun. Default 600,000. */
  streamTimeoutMs?: number
  /** For the relay request, and for the backend's response. Default 20 MiB. */
  maxBodyBytes?: number
}

export interface Service {
  maxBodyBytes: number
  streamTimeoutMs: number
  /** The default backend is under no type. */
  pools: ReadonlyMap<RpcType | undefined, BackendPool>
  isServedBy(operatorAddress: string): boolean
  poolFor(rpcType: RpcType | undefined): BackendPool
}

export function prepareService(
  id: string,
  options: ServiceOptions,
  held: ReadonlySet<string>,
  parts: PoolParts,
): Service {
  const { operators, timeoutMs = 10_000, streamTimeoutMs = 600_000, maxBodyBytes = DEFAULT_MAX_BODY_BYTES } = options
  requireInteger('timeoutMs', timeoutMs, 1)
  requireInteger('streamTimeoutMs', streamTimeoutMs, 1)
  requireInteger('maxBodyBytes', maxBodyBytes, 1)
  const unknown = operators?.find((address) => !held.has(address))
  if (unknown)
    throw new RingsumError('argument/invalid', `Service "${id}" names ${unknown}, which is not among the operators.`)

  const limits = { timeoutMs, maxBytes: maxBodyBytes }
  const fallback = createBackendPool(options.backend, limits, parts)
  const pools = new Map<RpcType | undefined, BackendPool>([[undefined, fallback]])
  for (const [type, backend] of Object.entries(options.backendsByRpcType ?? {}))
    pools.set(type as RpcType, createBackendPool(backend, limits, parts, type === 'grpc'))
  const serving = operators ? new Set(operators) : held
  return {
    maxBodyBytes,
    streamTimeoutMs,
    pools,
    isServedBy: (address) => serving.has(address),
    poolFor: (rpcType) => pools.get(rpcType) ?? fallback,
  }
}
