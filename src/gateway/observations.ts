import type { Fault } from '../client/judge/failure.js'
import type { RpcType } from '../relay/index.js'
import type { EndpointInfo } from './protocol.js'
import type { Finding } from './service-types/service-type.js'

/** PATH's words for how a hedge turned out. */
export type HedgeResult = 'no_hedge' | 'primary_only' | 'primary_won' | 'hedge_won' | 'both_failed'

/** A call was answered with what was kept, by a relay that another caller's call made, or by one of its own. */
export type CacheResult = 'hit' | 'shared' | 'miss'

/** One exchange with an endpoint: an attempt at a request, a probe, or the opening or loss of a WebSocket. */
export interface RelayObservation {
  kind: 'relay'
  serviceId: string
  purpose: 'request' | 'retry' | 'hedge' | 'probe' | 'socket'
  /** The probe's name. */
  probe?: string
  endpoint: EndpointInfo
  startedAt: number
  durationMs: number
  /** The backend's, if there was a verified reply. */
  status?: number
  fault?: Fault
  facts?: Omit<Finding, 'fault'>
}

/** One HTTP request, and what its caller got. A stream is observed when it begins. */
export interface RequestObservation {
  kind: 'request'
  /** The caller's own, if it sent one. */
  requestId?: string
  /** Absent if the request was refused before a known service was found. */
  serviceId?: string
  rpcType?: RpcType
  /** Of a single JSON-RPC call. */
  method?: string
  /** The name of the caller's API key. */
  caller?: string
  portalApplicationId?: string
  portalAccountId?: string
  startedAt: number
  durationMs: number
  status: number
  /** If the answer is an error of the gateway's. */
  error?: { code: string; message: string }
  /** How many of its calls were let in, and then got no usable answer, whatever the status. */
  failedCalls?: number
  /** Whose reply it was. For a batch, that of the first call that had one. */
  endpoint?: EndpointInfo
  requestBytes: number
  responseBytes: number
  retries: number
  hedge?: HedgeResult
  batchSize?: number
  /** For each of its calls that the cache had a part in. */
  cache?: readonly CacheResult[]
}

/** One WebSocket message to a supplier, or from one. Each is a relay. */
export interface MessageObservation {
  kind: 'message'
  serviceId: string
  /** The name of the caller's API key. */
  caller?: string
  endpoint: EndpointInfo
  direction: 'to-supplier' | 'from-supplier'
  bytes: number
}

/** A step in the life of a caller's WebSocket. */
export interface SocketObservation {
  kind: 'socket'
  serviceId: string
  endpoint: EndpointInfo
  event: 'opened' | 'moved' | 'closed'
}

/**
 * One supplier's part in a quorum: the `RelayRequest` and the `RelayResponse` that it signed, each in base64. One that is
 * over 1 MiB is left out, and both are if the reply came from a fallback or on a WebSocket.
 */
export interface SignedExchange {
  supplier: string
  request?: string
  response?: string
}

/** A supplier's answer that the other operators of a quorum outvoted, with the evidence. */
export interface DissentObservation {
  kind: 'dissent'
  serviceId: string
  endpoint: EndpointInfo
  method: string
  at: number
  dissent: SignedExchange
  majority: readonly SignedExchange[]
}

/** All that a gateway tells of its work. No observation but a dissent holds a body or a caller's headers. */
export type GatewayObservation =
  RequestObservation | RelayObservation | MessageObservation | SocketObservation | DissentObservation
