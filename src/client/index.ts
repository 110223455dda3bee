/**
 * Calling a service through Pocket Network, with an application's key or a gateway's.
 * @module ringsum/client
 */
export {
  createRelayClient,
  type RelayClient,
  type RelayClientOptions,
  type RelayOptions,
  type RelayTarget,
} from './client.js'
export { createEip1193Provider, type Eip1193Provider } from './eip1193.js'
export type { Endpoint } from './endpoints.js'
export type { ExchangeOptions, RelayResult } from './exchange.js'
export type { RelayStream } from './stream.js'
