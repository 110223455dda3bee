/**
 * The `Signer` seam, keys in memory, and their addresses.
 * @module ringsum/keys
 */

export type { SignRequest as RemoteSignRequest } from '../gen/ringsum/signer_pb.js'
export { addressOf, isAddress } from './address.js'
export {
  createSignerClient,
  type RemoteApproval,
  type RemoteKey,
  type SignerClient,
  type SignerClientOptions,
} from './client.js'
export type { DeviceSigner } from './device.js'
export { type FortanixOptions, openFortanixSigner } from './fortanix.js'
export { secretKeyFromHex } from './hex.js'
export { createEd25519Signer, createP256Signer } from './memory.js'
export { type MnemonicOptions, secretKeyFromMnemonic } from './mnemonic.js'
export { PURPOSES, type Purpose } from './purpose.js'
export {
  CURVES,
  type Curve,
  createSecp256k1Signer,
  type SignedContent,
  type Signer,
  type SignOptions,
} from './signer.js'
export { secretKeyFromSolanaKeypair } from './solana-keypair.js'
export { openVaultSigner, secretKeyFromVault, type VaultOptions } from './vault.js'
export { sealWeb3Keystore, secretKeyFromWeb3Keystore } from './web3-keystore.js'
