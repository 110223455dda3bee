import { RingsumError } from '../errors/index.js'
import { bytesToHex, equalBytes } from '../internal/bytes.js'
import type { Write } from '../store/database.js'
import {
  bitAt,
  DIGEST_SIZE,
  digestOf,
  EXTENSION,
  extensionPreimage,
  firstDifference,
  innerPreimage,
  isEmpty,
  LEAF,
  PATH_BITS,
  parseExtension,
  pathOfLeaf,
  withBit,
} from './nodes.js'

// In memory the trie has only leaves and forks: the one-sided nodes between them are implied by their depths.
// Nodes never change, so a failed update leaves the trie as it was.

export type Node =
  | { depth: typeof PATH_BITS; path: Uint8Array; preimage: Uint8Array; children?: undefined }
  | { depth: number; path: Uint8Array; children: readonly [Subtree, Subtree] }

/** All that lies under one prefix. It has its node or its digest; the other is found when needed. */
export interface Subtree {
  readonly depth: number
  /** Any path whose first `depth` bits are the prefix. */
  readonly prefix: Uint8Array
  readonly stored: boolean
  node?: Node
  digest?: Uint8Array
}

export type ReadNode = (digest: Uint8Array) => Promise<Uint8Array | undefined>

export const leafNode = (preimage: Uint8Array): Node => ({ depth: PATH_BITS, path: pathOfLeaf(preimage), preimage })

const placed = (node: Node, depth: number): Subtree => ({ depth, prefix: node.path, stored: false, node })

export const storedAt = (digest: Uint8Array, depth: number, prefix: Uint8Array): Subtree => ({
  depth,
  prefix,
  stored: true,
  digest,
})

/** The preimage of a node as seen from `depth`: an extension, if the node forks further down. */
export function preimageAt(node: Node, depth: number): Uint8Array {
  if (!node.children) return node.preimage
  const inner = innerPreimage(digestOfSubtree(node.children[0]), digestOfSubtree(node.children[1]))
  return node.depth === depth ? inner : extensionPreimage(depth, node.depth, node.path, digestOf(inner))
}

export function digestOfSubtree(subtree: Subtree): Uint8Array {
  subtree.digest ??= digestOf(preimageAt(subtree.node as Node, subtree.depth))
  return subtree.digest
}

async function fetchNode(read: ReadNode, digest: Uint8Array, depth: number, prefix: Uint8Array): Promise<Node> {
  const stored = await read(digest)
  if (!stored || !equalBytes(digestOf(stored), digest)) {
    const [code, problem] = stored ? ['damaged-node', 'holds a damaged'] : ['missing-node', 'does not have the']
    throw new RingsumError(`smst/${code}`, `The store ${problem} trie node ${bytesToHex(digest)}.`)
  }
  const preimage = Uint8Array.from(stored)
  if (preimage[0] === LEAF) return leafNode(preimage)
  if (preimage[0] === EXTENSION) {
    const { to, path, child } = parseExtension(preimage)
    return fetchNode(read, child, to, path)
  }
  const side = (bit: number): Subtree =>
    storedAt(
      preimage.subarray(1 + bit * DIGEST_SIZE, 1 + (bit + 1) * DIGEST_SIZE),
      depth + 1,
      withBit(prefix, depth, bit),
    )
  const children = [side(0), side(1)] as const
  // After a delete, Go leaves one-sided nodes that are not extensions.
  const [only, ...others] = children.filter((child) => !isEmpty(child.digest as Uint8Array))
  if (only && others.length === 0) return fetchNode(read, only.digest as Uint8Array, only.depth, only.prefix)
  return { depth, path: prefix, children }
}

export async function nodeOf(read: ReadNode, subtree: Subtree): Promise<Node> {
  subtree.node ??= await fetchNode(read, subtree.digest as Uint8Array, subtree.depth, subtree.prefix)
  return subtree.node
}

function fork(depth: number, path: Uint8Array, bit: number, child: Subtree, sibling: Subtree): Node {
  return { depth, path, children: bit ? [sibling, child] : [child, sibling] }
}

/** Splits a fork's children into the one on the path, and the other. */
export function sidesOf(children: readonly [Subtree, Subtree], bit: number): readonly [Subtree, Subtree] {
  return bit ? [children[1], children[0]] : children
}

export async function insert(read: ReadNode, subtree: Subtree | undefined, leaf: Node): Promise<Subtree> {
  if (!subtree) return placed(leaf, 0)
  const node = await nodeOf(read, subtree)
  const depth = firstDifference(leaf.path, node.path, subtree.depth, node.depth)
  if (depth === PATH_BITS) return placed(leaf, subtree.depth)
  const bit = bitAt(leaf.path, depth)
  if (node.children && depth === node.depth) {
    const [child, sibling] = sidesOf(node.children, bit)
    return placed(fork(depth, node.path, bit, await insert(read, child, leaf), sibling), subtree.depth)
  }
  // Either path would do. This is the one that Go's extension holds, which shows in the bytes of a proof.
  const path = node.children ? node.path : leaf.path
  return placed(fork(depth, path, bit, placed(leaf, depth + 1), placed(node, depth + 1)), subtree.depth)
}

/** The subtree without the path's leaf: the same object if it had none, and `undefined` if nothing is left. */
export async function remove(read: ReadNode, subtree: Subtree, path: Uint8Array): Promise<Subtree | undefined> {
  const node = await nodeOf(read, subtree)
  if (!node.children) return equalBytes(node.path, path) ? undefined : subtree
  const bit = bitAt(path, node.depth)
  const [child, sibling] = sidesOf(node.children, bit)
  const rest = await remove(read, child, path)
  if (rest === child) return subtree
  return placed(rest ? fork(node.depth, node.path, bit, rest, sibling) : await nodeOf(read, sibling), subtree.depth)
}

/** Adds the nodes that the store lacks, each under its digest, as Go keeps them. */
export function collectWrites(subtree: Subtree, writes: Write[]): void {
  if (subtree.stored) return
  const node = subtree.node as Node
  writes.push({ type: 'put', key: digestOfSubtree(subtree), value: preimageAt(node, subtree.depth) })
  if (!node.children) return
  if (node.depth > subtree.depth) {
    const inner = preimageAt(node, node.depth)
    writes.push({ type: 'put', key: digestOf(inner), value: inner })
  }
  for (const child of node.children) collectWrites(child, writes)
}
