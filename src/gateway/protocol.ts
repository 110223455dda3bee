import { concat } from '../internal/bytes.js'
import type { HttpRequest, HttpResponse, MessageSocket } from '../net/index.js'
import type { RpcType, SignedRelay } from '../relay/index.js'

/** Whose request it is, and for which service. */
export interface ServiceTarget {
  serviceId: string
  /** The application that the caller named, if it named one. */
  applicationAddress?: string
}

/** Where a relay went. */
export interface EndpointInfo {
  /** The supplier's address, or `fallback`. */
  readonly supplier: string
  readonly url: string
  readonly rpcType: RpcType
  /** Who pays. */
  readonly applicationAddress?: string
  readonly sessionId?: string
}

/** A response that may go on after `body`. Read `rest` to its end, or call its `return`, to free the connection. */
export interface StreamedResponse extends HttpResponse {
  rest?: AsyncIterableIterator<Uint8Array>
  /** The signed messages that it came in, if the protocol has them. */
  relay?: SignedRelay
}

export async function wholeOf({ status, headers, body, rest }: StreamedResponse): Promise<HttpResponse> {
  const parts = [body]
  for await (const part of rest ?? []) parts.push(part)
  return { status, headers, body: parts.length > 1 ? concat(parts) : body }
}

/**
 * One way to have a request served. An error means that the request may have run, unless it is a `RingsumError` with
 * `details.unsent`.
 */
export interface RelayEndpoint extends EndpointInfo {
  /** It belongs to a neighbouring session, and is for when a supplier turns the usual one down. */
  readonly standby?: boolean
  /** The request's `url` is its path and query. What comes back has been verified. */
  send(request: HttpRequest, limits: { timeoutMs: number; signal: AbortSignal }): Promise<StreamedResponse>
  /** For the type `websocket`. The socket carries the client's and the backend's own messages. */
  connect?(limits: { timeoutMs: number }): Promise<MessageSocket>
}

/** The network behind a gateway. */
export interface RelayProtocol {
  /** The services that it pays for without being given an application. */
  services(): Promise<readonly string[]>
  /**
   * Asked before every attempt, so it should answer from a cache.
   * @throws `gateway/unknown-service`, `gateway/bad-request`, or whatever keeps it from knowing.
   */
  endpoints(target: ServiceTarget): Promise<readonly RelayEndpoint[]>
}
