/**
 * Ethereum's addresses and signatures, with any `Signer`.
 * @module ringsum/evm
 */

export { createRemoteAccount, type RemoteAccount } from './account.js'
export { checksumAddress, evmAddressOf, type Hex, isEvmAddress, uncompressedPublicKey } from './address.js'
export { hashPersonalMessage, recoverEvmAddress, signPersonalMessage, toWalletSignature } from './message.js'
export {
  type EvmAuthorization,
  type EvmTransaction,
  hashEvmAuthorization,
  hashEvmTransaction,
  parseEvmAuthorization,
  parseEvmTransaction,
  type SignedEvmTransaction,
  signEvmTransaction,
} from './transaction.js'
export { parseTypedData, type TypedData } from './typed-data.js'
