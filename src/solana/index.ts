/**
 * Solana's transactions, of every version, signed with any `Signer` or by a signer server.
 * @module ringsum/solana
 */
export {
  createRemoteSolanaSigner,
  type KitAddress,
  type KitSignatures,
  type RemoteSolanaSigner,
} from './remote-signer.js'
export {
  parseSolanaTransaction,
  type SolanaInstruction,
  type SolanaTransaction,
  signSolanaTransaction,
} from './transaction.js'
