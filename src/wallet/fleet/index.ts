/**
 * Many accounts at once: their balances, top-ups, fee grants and stakes, and the files of an owner who signs offline.
 * @module ringsum/wallet/fleet
 */
export { createFleet, type Fleet, type FleetOptions, type Holding } from './fleet.js'
export type { FleetPlan, Receipt } from './plan.js'
export { parseTransactionFile, type TransactionFile } from './transaction-file.js'
