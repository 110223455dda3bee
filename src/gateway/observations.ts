import type { Fault } from '../client/judge/failure.js'
import type { RpcType } from '../relay/index.js'
import type { EndpointInfo } from './protocol.js'
import type { Finding } from './service-types/service-type.js'

/** PATH's words for how a hedge turned out. */
export type HedgeResult = 'no_hedge' | 'primary_only' | 'primary_won' | 'hedge_won' | 'both_failed'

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
  /** Whose reply it was. For a batch, that of the first call that had one. */
  endpoint?: EndpointInfo
  requestBytes: number
  responseBytes: number
  retries: number
  hedge?: HedgeResult
  batchSize?: number
}

/** One WebSocket message to a supplier, or from one. Each is a relay. */
export interface MessageObservation {
  kind: 'message'
  serviceId: string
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

/** All that a gateway tells of its work. No observation holds a body, or a credential. */
export type GatewayObservation = RequestObservation | RelayObservation | MessageObservation | SocketObservation
