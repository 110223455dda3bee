/**
 * Ethereum's addresses and signatures, with any `Signer`.
 * @module ringsum/evm
 */
export { checksumAddress, evmAddressOf, type Hex, isEvmAddress, uncompressedPublicKey } from './address.js'
export { hashPersonalMessage, recoverEvmAddress, signPersonalMessage, toWalletSignature } from './message.js'
