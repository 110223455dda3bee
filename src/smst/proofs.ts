import { concat, equalBytes, isBytes } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import {
  bitAt,
  DIGEST_SIZE,
  dataOfLeaf,
  digestOf,
  emptyDigest,
  isEmpty,
  LEAF,
  type Leaf,
  leafPreimage,
  PATH_BITS,
  PATH_SIZE,
  parentPreimage,
  pathOfLeaf,
  splitLeafData,
  TOTALS_SIZE,
} from './nodes.js'

/** That a key is in a trie, or that it is not. The fields have their names in pokt-network/smt. */
export interface MerkleProof {
  /** The digests beside the path, deepest first. */
  sideNodes: Uint8Array[]
  /** The other leaf that was found in an absent key's place. */
  nonMembershipLeafData?: Uint8Array
  /** The preimage of the deepest side node. A proof is complete without it. */
  siblingData?: Uint8Array
}

/** That a leaf is the one nearest to a path, which is the one that a supplier must show. */
export interface ClosestProof {
  path: Uint8Array
  /** The depths at which the path's side was empty, and the other was taken. */
  flippedBits: number[]
  depth: number
  closestPath: Uint8Array
  /** `value ‖ be64(weight) ‖ be64(1)`; empty for an empty trie. {@link closestLeafOf} splits it. */
  closestValueHash: Uint8Array
  closestProof: MerkleProof
}

const differingBits = (a: Uint8Array, b: Uint8Array, depth: number): number[] =>
  Array.from({ length: depth }, (_, index) => index).filter((index) => bitAt(a, index) !== bitAt(b, index))

/** Builds the proof for a leaf, given as its preimage. Without one, it is the proof that Go gives for an empty trie. */
export function closestProofOf(
  wanted: Uint8Array,
  leaf: Uint8Array | undefined,
  closestProof: MerkleProof,
): ClosestProof {
  const path = Uint8Array.from(wanted)
  const depth = closestProof.sideNodes.length
  const closestPath = leaf ? pathOfLeaf(leaf).slice() : emptyDigest()
  const closestValueHash = leaf ? dataOfLeaf(leaf).slice() : new Uint8Array(0)
  const flippedBits = leaf ? differingBits(path, closestPath, depth) : [0]
  return { path, flippedBits, depth, closestPath, closestValueHash, closestProof }
}

/** The value and weight that a closest proof shows, or `undefined` if it shows none. This verifies nothing. */
export function closestLeafOf({ closestValueHash }: ClosestProof): Omit<Leaf, 'key'> | undefined {
  return closestValueHash.length >= TOTALS_SIZE ? splitLeafData(closestValueHash) : undefined
}

export function foldToRoot(digest: Uint8Array, path: Uint8Array, sideNodes: readonly Uint8Array[]): Uint8Array {
  const deepest = sideNodes.length - 1
  return sideNodes.reduce((child, side, i) => digestOf(parentPreimage(bitAt(path, deepest - i), child, side)), digest)
}

function leadsToRoot(
  { sideNodes, siblingData }: MerkleProof,
  digest: Uint8Array,
  path: Uint8Array,
  root: Uint8Array,
): boolean {
  if (sideNodes.length > PATH_BITS || !sideNodes.every((side) => isBytes(side, DIGEST_SIZE))) return false
  if (siblingData && sideNodes[0] && !equalBytes(digestOf(siblingData), sideNodes[0])) return false
  return equalBytes(foldToRoot(digest, path, sideNodes), root)
}

/** Checks that the trie with this root holds the leaf. */
export function verifyMembership({ proof, root, ...leaf }: { proof: MerkleProof; root: Uint8Array } & Leaf): boolean {
  const preimage = leafPreimage(leaf)
  return leadsToRoot(proof, digestOf(preimage), pathOfLeaf(preimage), root)
}

/** Checks that the trie with this root has nothing under the key. */
export function verifyNonMembership({
  proof,
  root,
  key,
}: {
  proof: MerkleProof
  root: Uint8Array
  key: Uint8Array
}): boolean {
  const path = sha256(key)
  const other = proof.nonMembershipLeafData
  if (!other) return leadsToRoot(proof, emptyDigest(), path, root)
  const isAnotherLeaf =
    other[0] === LEAF && other.length > PATH_SIZE + TOTALS_SIZE && !equalBytes(pathOfLeaf(other), path)
  return isAnotherLeaf && leadsToRoot(proof, digestOf(other), path, root)
}

/**
 * Checks that the proof's leaf is in the trie, and that none is closer to `path`. Go omits that second check, that each
 * side turned away from was empty; it holds for every proof that Go makes.
 * @example
 * import { decodeClosestProof, verifyClosestProof } from 'ringsum/smst'
 *
 * const sound = verifyClosestProof({ proof: decodeClosestProof(bytes), root, path })
 */
export function verifyClosestProof({
  proof,
  root,
  path,
}: {
  proof: ClosestProof
  root: Uint8Array
  path: Uint8Array
}): boolean {
  const { flippedBits, depth, closestPath, closestValueHash, closestProof } = proof
  const { sideNodes } = closestProof
  if (!isBytes(path, PATH_SIZE) || !equalBytes(proof.path, path) || depth !== sideNodes.length) return false
  if (closestValueHash.length === 0) return depth === 0 && equalBytes(root, emptyDigest())
  if (closestPath.length !== PATH_SIZE || closestValueHash.length < TOTALS_SIZE) return false
  return (
    leadsToRoot(closestProof, digestOf(concat([[LEAF], closestPath, closestValueHash])), closestPath, root) &&
    differingBits(path, closestPath, depth).join() === flippedBits.join() &&
    flippedBits.every((index) => isEmpty(sideNodes[depth - 1 - index] as Uint8Array))
  )
}
