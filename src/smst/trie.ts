import { RingsumError } from '../errors/index.js'
import { equalBytes, requireBytes } from '../internal/bytes.js'
import { createLimiter } from '../internal/limiter.js'
import { sha256 } from '../internal/sha256.js'
import { type Database, read, requireFormat, type Write, writeDurably } from '../store/database.js'
import {
  bitAt,
  DIGEST_SIZE,
  dataOfLeaf,
  digestOf,
  emptyDigest,
  firstDifference,
  isEmpty,
  type Leaf,
  leafPreimage,
  PATH_SIZE,
  parentPreimage,
  splitLeafData,
} from './nodes.js'
import { type ClosestProof, closestProofOf, type MerkleProof } from './proofs.js'
import {
  collectWrites,
  digestOfSubtree,
  insert,
  leafNode,
  type Node,
  nodeOf,
  preimageAt,
  type ReadNode,
  remove,
  type Subtree,
  sidesOf,
  storedAt,
} from './tree.js'

const FORMAT_VERSION = 1

/** Options of {@link createSumTrie}. */
export interface SumTrieOptions {
  /** Where `commit` writes. Nodes are never deleted, so every committed root stays open. Default: memory only. */
  store?: Database
  /** A root that was committed to `store`, to go on from. Default: an empty trie. */
  root?: Uint8Array
}

/** A sparse Merkle sum trie. Calls take effect in the order made, and each sees what is not yet committed. */
export interface SumTrie {
  /** Adds a leaf, or replaces the one with its key. */
  update(leaf: Leaf): Promise<void>
  get(key: Uint8Array): Promise<Omit<Leaf, 'key'> | undefined>
  /** Resolves to whether the key was there. */
  delete(key: Uint8Array): Promise<boolean>
  /** 48 bytes: the hash, the sum of the weights, and the count. */
  root(): Promise<Uint8Array>
  /** Writes the changes in one synced batch, frees their memory, and resolves to the root. */
  commit(): Promise<Uint8Array>
  /** A proof that the key is present, or that it is absent. */
  prove(key: Uint8Array): Promise<MerkleProof>
  /** `path` is 32 bytes, and is not hashed. */
  proveClosest(path: Uint8Array): Promise<ClosestProof>
}

/** The inner node at `depth` on the way down to a fork, never abbreviated. */
function innerPreimageAt(node: Node, depth: number): Uint8Array {
  if (depth === node.depth) return preimageAt(node, depth)
  return parentPreimage(bitAt(node.path, depth), digestOf(preimageAt(node, depth + 1)), emptyDigest())
}

/** Follows a path to a leaf. Where its side is empty, it stops with no leaf, or with `closest` takes the other side. */
async function descend(
  readNode: ReadNode,
  top: Subtree | undefined,
  path: Uint8Array,
  closest: boolean,
): Promise<{ leaf?: Uint8Array; proof: MerkleProof }> {
  const sideNodes: Uint8Array[] = []
  if (!top) return { proof: { sideNodes } }
  let sibling: Subtree | undefined
  for (let subtree = top; ; ) {
    const node = await nodeOf(readNode, subtree)
    if (!node.children) {
      if (!sibling) return { leaf: node.preimage, proof: { sideNodes } }
      const siblingData = preimageAt(await nodeOf(readNode, sibling), sibling.depth).slice()
      return { leaf: node.preimage, proof: { sideNodes, siblingData } }
    }
    const depth = closest ? node.depth : firstDifference(path, node.path, subtree.depth, node.depth)
    while (sideNodes.length < depth) sideNodes.unshift(emptyDigest())
    if (depth < node.depth) {
      const siblingData = innerPreimageAt(node, depth + 1)
      return { proof: { sideNodes: [digestOf(siblingData), ...sideNodes], siblingData } }
    }
    ;[subtree, sibling] = sidesOf(node.children, bitAt(path, depth))
    sideNodes.unshift(digestOfSubtree(sibling).slice())
  }
}

/**
 * A trie with the roots, proofs and stored nodes of pokt-network/smt, as Pocket configures it.
 * @throws `smst/missing-node` or `smst/damaged-node` from any call, if the store does not hold what the root needs.
 * @example
 * import { createSumTrie } from 'ringsum/smst'
 *
 * const trie = createSumTrie({ store })
 * await trie.update({ key, value, weight: 100n })
 * const root = await trie.commit()
 * const proof = await trie.proveClosest(path)
 */
export function createSumTrie({ store, root }: SumTrieOptions = {}): SumTrie {
  if (root) requireBytes('root', root, DIGEST_SIZE)
  const reopened = (digest: Uint8Array | undefined): Subtree | undefined =>
    digest && !isEmpty(digest) ? storedAt(Uint8Array.from(digest), 0, new Uint8Array(PATH_SIZE)) : undefined
  let top = reopened(root)
  if (top && !store) throw new RingsumError('argument/invalid', 'Reopening a root needs the store that holds it.')

  const readNode: ReadNode = async (digest) => store && read(store, digest)
  const oneAtATime = createLimiter(1)
  let formatChecked = false
  const inTurn = <T>(task: () => Promise<T>): Promise<T> =>
    oneAtATime(async () => {
      if (store && !formatChecked) await requireFormat(store, 'sum-trie', FORMAT_VERSION)
      formatChecked = true
      return task()
    })
  const currentRoot = (): Uint8Array => (top ? digestOfSubtree(top).slice() : emptyDigest())

  async function find(key: Uint8Array): Promise<{ own?: Uint8Array; proof: MerkleProof }> {
    requireBytes('key', key)
    const path = sha256(key)
    const { leaf, proof } = await inTurn(() => descend(readNode, top, path, false))
    if (!leaf || equalBytes(leafNode(leaf).path, path)) return { own: leaf, proof }
    return { proof: { ...proof, nonMembershipLeafData: leaf.slice() } }
  }

  return {
    async update(leaf) {
      const node = leafNode(leafPreimage(leaf))
      await inTurn(async () => {
        top = await insert(readNode, top, node)
      })
    },
    async get(key) {
      const { own } = await find(key)
      return own && splitLeafData(dataOfLeaf(own))
    },
    async delete(key) {
      requireBytes('key', key)
      const path = sha256(key)
      return inTurn(async () => {
        const before = top
        top &&= await remove(readNode, top, path)
        return top !== before
      })
    },
    root: () => inTurn(async () => currentRoot()),
    commit: () =>
      inTurn(async () => {
        if (store && top) {
          const writes: Write[] = []
          collectWrites(top, writes)
          await writeDurably(store, writes)
          top = reopened(currentRoot())
        }
        return currentRoot()
      }),
    prove: async (key) => (await find(key)).proof,
    async proveClosest(path) {
      requireBytes('path', path, PATH_SIZE)
      const { leaf, proof } = await inTurn(() => descend(readNode, top, path, true))
      return closestProofOf(path, leaf, proof)
    },
  }
}
