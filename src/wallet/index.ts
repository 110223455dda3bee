/**
 * An account on Pocket Network: its mnemonic, its balance, its transfers, and the wallets of CosmJS. A fleet does the
 * same for many keys at once, and for an owner who signs offline.
 * @module ringsum/wallet
 */

export type { AminoFee, AminoSignDoc } from './amino.js'
export { formatPokt, parsePokt } from './amounts.js'
export { createFleet, type Fleet, type FleetOptions, type Holding } from './fleet/fleet.js'
export type { FleetPlan, Receipt } from './fleet/plan.js'
export { createMnemonic } from './mnemonic.js'
export { NETWORKS, type Network } from './networks.js'
export {
  type DirectSignDoc,
  fromOfflineSigner,
  type OfflineAccount,
  type OfflineAminoSigner,
  type OfflineDirectSigner,
  type SignedDoc,
  toOfflineSigner,
} from './offline-signer.js'
export { parseTransactionFile, type TransactionFile } from './transaction-file.js'
export { createWallet, type Transfer, type Wallet } from './wallet.js'
