/**
 * Prices as a call to Band's contract on Stellar.
 * @module ringsum/feeds/soroban
 */
export { type SimulationOptions, simulateSoroban } from './simulate.js'
export { sorobanAddressOf } from './strkey.js'
export { buildSorobanTransaction, type SorobanFields, type SorobanResources } from './transaction.js'
