/**
 * A Pocket chain for tests, with the real one's rules for sessions, claims, proofs, slashing and settlement.
 * @module ringsum/devnet
 */
export { createDevnet, type Devnet, type DevnetOptions } from './devnet.js'
export type { DevnetAccount, GenesisOptions } from './genesis.js'
export type { DevnetParameters, ParameterChanges } from './parameters.js'
