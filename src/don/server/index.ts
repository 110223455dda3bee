/**
 * A whole gateway for Chainlink DONs in one call, from the TOML of Chainlink's gateway.
 * @module ringsum/don/server
 */
export { type DonGatewayConfig, isDonFile, loadDonGatewayConfig, type PortConfig } from './config.js'
export { type DonGatewayServer, type DonGatewayServerOptions, startDonGateway } from './start.js'
