/**
 * A whole gateway in one call, from the YAML of PATH or AppGate.
 * @module ringsum/gateway/server
 */
export { type GatewayConfig, gatewayFormat, loadGatewayConfig } from './config/index.js'
export { readUsage, type UsageQuery, type UsageTotal } from './data/usage-report.js'
export type { GatewayPrimary, GatewayServerOptions } from './options.js'
export { type GatewayServer, startGateway } from './start.js'
