/**
 * A whole relayminer in one call, from the YAML of poktroll's RelayMiner or of pocket-relay-miner.
 * @module ringsum/miner/server
 */
export { loadRelayMinerConfig, type RelayMinerConfig, relayMinerFormat, type ServiceConfig } from './config.js'
export { checkRelayMiner, type DoctorFinding } from './doctor/index.js'
export { operatorsOf } from './operators.js'
export type { RelayMinerServerOptions } from './options.js'
export { loadStakeFile, loadSuppliersFile, type StakeFileOptions } from './stake-files.js'
export { type RelayMinerServer, startRelayMiner } from './start.js'
export { askRelayMiner, type RelayMinerAddress } from './status-client.js'
export { migrateRelayStore } from './stores.js'
