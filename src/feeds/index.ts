/**
 * What the price transactions of all chains share. Each chain has a path of its own, such as `ringsum/feeds/xrpl`.
 * @module ringsum/feeds
 */
export { filterSignals, type UsdRate } from './rates.js'
export { type PriceTransaction, signPriceTransaction } from './transaction.js'
