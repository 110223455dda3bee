/**
 * Solana's transactions, legacy and version 0, signed with any `Signer`.
 * @module ringsum/solana
 */
export {
  parseSolanaTransaction,
  type SolanaInstruction,
  type SolanaTransaction,
  signSolanaTransaction,
} from './transaction.js'
