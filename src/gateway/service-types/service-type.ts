import type { JsonRpcCall } from '../../client/calls.js'
import type { Severity } from '../../client/judge/failure.js'
import type { SubscriptionDialect } from '../../client/sockets/dialect.js'
import type { HttpRequest, HttpResponse } from '../../net/index.js'
import type { RpcType } from '../../relay/index.js'

/** A request for a service. Its `url` is the path and query that the backend will see. */
export interface ServiceRequest extends HttpRequest {
  rpcType: RpcType
  /** If the body is one JSON-RPC call. A batch comes here one call at a time. */
  call?: JsonRpcCall
}

/** What a request asks of an endpoint. */
export interface RequestTraits {
  /** Running it twice does no harm, so it may be retried and hedged. */
  repeatable: boolean
  /** It needs state from long ago. */
  archival?: boolean
  /** It needs the endpoint whose reply `made` this. */
  needs?: string
}

/** What a reply shows of its endpoint. */
export interface Finding {
  /** Another endpoint should be asked. */
  fault?: {
    reason: string
    /** Default: it does not count. */
    severity?: Severity
    /** If no other answers, the caller gets this reply and not an error of ours. */
    passable?: boolean
  }
  height?: bigint
  /** A number is in decimal. */
  chainId?: string
  healthy?: boolean
  archival?: boolean
  /** Names something that now exists on this endpoint alone, such as a filter. */
  made?: string
}

/** A request that the gateway sends by itself, and pays for. Its reply is inspected like any other. */
export interface Probe {
  name: string
  /** A `websocket` probe sends the body as a message, and takes the next one as the reply; with no body it only connects. */
  rpcType: RpcType
  /** Default: `POST` with a body, and `GET` without. */
  method?: string
  path?: string
  headers?: Readonly<Record<string, string>>
  body?: string
  /** Sent once in this many intervals, while it passes. Default 1. */
  every?: number
  /** Default 5,000. */
  timeoutMs?: number
  /** A further test of the reply. */
  accepts?(response: HttpResponse): boolean
  /** Of a reply that `accepts` turns down. Default `minor`. */
  severity?: Severity
  /** An endpoint that turns it down is still sound. */
  optional?: boolean
  /** It passes on archival nodes alone. It is optional, too. */
  archival?: boolean
}

/** What a gateway knows of one kind of service. */
export interface ServiceType {
  readonly name: string
  /** `height` is the service's perceived height. */
  inspectRequest(request: ServiceRequest, context: { height?: bigint }): RequestTraits
  inspectReply(request: ServiceRequest, response: HttpResponse): Finding
  readonly probes?: readonly Probe[]
  readonly subscriptions?: readonly SubscriptionDialect[]
  /** A JSON-RPC request that does not parse is refused, and not paid for. */
  readonly strict?: boolean
}
