/**
 * A Cosmos node: its CometBFT RPC, queries over that, and transactions.
 * @module ringsum/cosmos
 */

export type { MsgSend } from '../gen/cosmos/bank_pb.js'
export { MsgSendSchema } from '../gen/cosmos/bank_pb.js'
export type { Coin } from '../gen/cosmos/coin_pb.js'
export type { Fee, TxBody } from '../gen/cosmos/tx_pb.js'
export { packMessage } from '../internal/protobuf.js'
export { createAbciTransport } from './abci-transport.js'
export type { DraftOptions, FeeOptions, TransactionDraft } from './drafter.js'
export { formatGasPrice, type GasPrice, meetsMinimumGasPrice, parseGasPrice } from './fees.js'
export type { SignedTransaction } from './landing.js'
export { parseDescriptorSet } from './message-types.js'
export { queryChainId, queryMinimumGasPrice } from './query.js'
export {
  type Block,
  type ChainEvent,
  type CometRpc,
  type CometRpcOptions,
  createCometRpc,
  type IncludedTx,
  type TxResult,
} from './rpc.js'
export type { TransactionSigner, UnsignedTransaction } from './signing.js'
export {
  createTransactor,
  type Transaction,
  type Transactor,
  type TransactorOptions,
} from './transactor.js'
