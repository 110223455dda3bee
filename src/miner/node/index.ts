/**
 * A relay miner on Node's HTTP servers.
 * @module ringsum/miner/node
 */
export { type RelayHandlerOptions, relayHandler } from './handler.js'
export { type RelayUpgradeOptions, relayUpgradeHandler } from './upgrade.js'
