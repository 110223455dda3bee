/**
 * The listener, and an HTTP client for servers.
 * @module ringsum/net/node
 */
export { toFetchHandler } from './fetch-handler.js'
export { type NodeHandlerOptions, toNodeHandler } from './handler.js'
export { type Listener, type ListenOptions, listen, type NodeHandler, type UpgradeHandler } from './listener.js'
export { createPooledClient, type PooledClientOptions } from './pooled-client.js'
export { connectSocket } from './socket.js'
export {
  /** @deprecated `listen` and `setTls` check an identity themselves. */
  checkTlsIdentity,
  type TlsIdentity,
} from './tls.js'
