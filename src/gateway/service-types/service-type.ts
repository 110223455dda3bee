import type { JsonRpcCall } from '../../client/calls.js'
import type { Severity } from '../../client/judge/failure.js'
import type { Wordings } from '../../client/judge/reply.js'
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
  /**
   * Names what it asks for, as a JSON-RPC method does. An endpoint that lacks that is not asked for it again, and with
   * the cache, equal reads that have such a name share a relay.
   */
  method?: string
  /** The oldest and the newest block or slot that it names by number. It goes to an endpoint that has them. */
  firstBlock?: bigint
  lastBlock?: bigint
  /** It reads the latest block, so it goes to an endpoint that has the newest that any caller has heard of. */
  atHead?: boolean
  /** An endpoint that is not known to have the block is first sent this, whose reply gives its `tip`. */
  tipProbe?: Probe
  /** An endpoint that is behind would give a part of the answer, so an error is better than its reply. */
  isRange?: boolean
  /** Its reply gives a head, which must never go backwards. */
  shows?: {
    /** Heads of one name are compared. That of the newest block is `latest`. */
    name: string
    /** The keys that lead to it in the reply. */
    path: readonly (string | number)[]
    /** Writes the result for a head, so that the last one can be given again while every endpoint is below it. */
    resultFor?(head: bigint): unknown
  }
  /** Its reply says which block it is `asOf`. If that is below the head of this name, another endpoint is asked. */
  notBelow?: string
  /** Its answer never changes; or with a `finalityProbe`, not once the reply to that has `finalized` its block. */
  keeps?: { finalityProbe?: Probe }
}

/** What a service's settings add to the judging of a reply. */
export interface ReplyContext {
  wordings?: Wordings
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
  /** The newest block or slot that the endpoint has, and the newest that it holds final. */
  tip?: bigint
  finalized?: bigint
  /** The block that the answer is from, which the endpoint therefore has. */
  reached?: bigint
  /** The block or slot whose state the reply gives. */
  asOf?: bigint
  /** The head that the reply `shows`. The gateway reads it. */
  head?: bigint
  /** The endpoint has no such method, whatever the parameters. */
  lacksMethod?: boolean
  /** The answer must not be kept, whatever the request. */
  mayChange?: boolean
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
  inspectReply(request: ServiceRequest, response: HttpResponse, context?: ReplyContext): Finding
  readonly probes?: readonly Probe[]
  readonly subscriptions?: readonly SubscriptionDialect[]
  /** A JSON-RPC request that does not parse is refused, and not paid for. */
  readonly strict?: boolean
}
