/**
 * The sparse Merkle sum trie of pokt-network/smt, in which a supplier commits to a session's relays.
 * @module ringsum/smst
 */
export { type BulkOptions, proveClosestOfLeaves, rootOfLeaves } from './bulk.js'
export { decodeClosestProof, decodeProof, encodeClosestProof, encodeProof, type ProofEncoding } from './encoding.js'
export { type Leaf, totalsOf } from './nodes.js'
export {
  type ClosestProof,
  closestLeafOf,
  type MerkleProof,
  verifyClosestProof,
  verifyMembership,
  verifyNonMembership,
} from './proofs.js'
export { createSumTrie, type SumTrie, type SumTrieOptions } from './trie.js'
