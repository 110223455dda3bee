/**
 * The `Signer` seam, keys in memory, and their addresses.
 * @module ringsum/keys
 */
export { addressOf, isAddress } from './address.js'
export { secretKeyFromHex } from './hex.js'
export { createEd25519Signer, createP256Signer } from './memory.js'
export { type MnemonicOptions, secretKeyFromMnemonic } from './mnemonic.js'
export { PURPOSES, type Purpose } from './purpose.js'
export { type Curve, createSecp256k1Signer, type Signer } from './signer.js'
