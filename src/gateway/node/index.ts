/**
 * A gateway on Node's HTTP servers.
 * @module ringsum/gateway/node
 */
export { type GatewayHandlerOptions, gatewayHandler } from './handler.js'
export { type GatewayUpgradeOptions, gatewayUpgradeHandler } from './upgrade.js'
