/**
 * Calling a service through Pocket Network, with an application's key or a gateway's.
 * @module ringsum/client
 */
export {
  createRelayClient,
  type RelayClient,
  type RelayClientOptions,
  type RelayOptions,
  type RelayResult,
  type RelayTarget,
} from './client.js'
export type { Endpoint } from './endpoints.js'
export type { RelayStream } from './stream.js'
