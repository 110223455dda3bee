/**
 * Calling a service through Pocket Network, with an application's key or a gateway's.
 * @module ringsum/client
 */
export { createRelayClient } from './client.js'
export { createEip1193Provider, type Eip1193Provider } from './eip1193.js'
export type { Endpoint } from './endpoints.js'
export type { ExchangeOptions, RelayResult } from './exchange.js'
export {
  createServiceRouter,
  type ServiceApplication,
  type ServiceRouter,
  type ServiceRouterOptions,
} from './router.js'
export { createRelaySocket, type RelaySocket, type RelaySocketOptions } from './sockets/relay-socket.js'
export type { RelayStream } from './stream.js'
export { type RelayStep, type TraceOptions, traceRelay } from './trace.js'
export type { Span, Tracer } from './tracing.js'
export type { RelayClient, RelayClientOptions, RelayOptions, RelayTarget } from './types.js'
