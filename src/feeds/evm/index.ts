/**
 * The call that delivers a signed packet to Band's tunnel router, on an EVM chain.
 * @module ringsum/feeds/evm
 */
export { buildEvmTransaction, decodeEvmPreimage, type EvmFees, type EvmRelay } from './transaction.js'
