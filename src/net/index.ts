/**
 * HTTP as plain data, and the client that the SDK sends it through.
 * @example
 * import { createFetchClient } from 'ringsum/net'
 *
 * const reply = await createFetchClient().send({ method: 'GET', url, headers: [], body: new Uint8Array() }, limits)
 * @module ringsum/net
 */
export { isLoopback, isPrivateAddress, type Resolver } from './addresses.js'
export type { AllowedOrigins } from './cors.js'
export { createFetchClient, type FetchClientOptions } from './fetch-client.js'
export {
  type BodySink,
  type HeaderList,
  type HttpClient,
  type HttpHandler,
  type HttpRequest,
  type HttpResponse,
  headerOf,
  jsonResponse,
  type ResponseHead,
  type SendOptions,
  textResponse,
} from './http.js'
export type { ConnectSocket, MessageSocket, SocketMessage } from './socket.js'
