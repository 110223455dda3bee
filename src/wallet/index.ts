/**
 * An account on Pocket Network: its mnemonic, its balance, its transfers, and the wallets of CosmJS.
 * @module ringsum/wallet
 */

export type { AminoFee, AminoSignDoc } from './amino.js'
export { formatPokt, parsePokt } from './amounts.js'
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
export { createWallet, type Transfer, type Wallet } from './wallet.js'
