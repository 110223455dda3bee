import { RingsumError } from '../errors/index.js'
import { concat, requireBytes, viewOf } from '../internal/bytes.js'
import { sha256Into } from '../internal/sha256.js'

// A digest is  SHA-256(preimage) ‖ be64(sum) ‖ be64(count),  and a preimage ends in those same 16 bytes:
//
//   leaf       00 ‖ path ‖ value ‖ be64(weight) ‖ be64(1)
//   inner      01 ‖ left digest ‖ right digest ‖ be64(sum) ‖ be64(count)
//   extension  02 ‖ from ‖ to ‖ path ‖ child digest ‖ be64(sum) ‖ be64(count)
//
// An extension abbreviates the one-sided inner nodes over bits [from, to), and has the digest of the top one.

export const LEAF = 0
export const INNER = 1
export const EXTENSION = 2

export const PATH_SIZE = 32
export const PATH_BITS = 256
export const TOTALS_SIZE = 16
export const DIGEST_SIZE = 48
export const INNER_SIZE = 1 + 2 * DIGEST_SIZE + TOTALS_SIZE

/** One entry of a trie. Its path is the SHA-256 of its key; its value is stored as it is. */
export interface Leaf {
  key: Uint8Array
  value: Uint8Array
  /** From 0 to 2^64 - 1. */
  weight: bigint
}

export const emptyDigest = (): Uint8Array => new Uint8Array(DIGEST_SIZE)
export const isEmpty = (digest: Uint8Array): boolean => digest.every((byte) => byte === 0)

/** Bit 0 is the top bit of byte 0. A 0 goes left. */
export const bitAt = (path: Uint8Array, index: number): 0 | 1 =>
  (((path[index >> 3] as number) >> (7 - (index & 7))) & 1) as 0 | 1

export function withBit(path: Uint8Array, index: number, bit: number): Uint8Array {
  const copy = Uint8Array.from(path)
  if (bitAt(path, index) !== bit) copy[index >> 3] = (path[index >> 3] as number) ^ (0x80 >> (index & 7))
  return copy
}

/** The first bit in [from, to) where two paths differ, or else `to`. */
export function firstDifference(a: Uint8Array, b: Uint8Array, from: number, to: number): number {
  let index = from
  while (index < to && bitAt(a, index) === bitAt(b, index)) index++
  return index
}

/** `allocate` gives the bytes to write it in. */
export function leafPreimage(
  { key, value, weight }: Leaf,
  allocate: (length: number) => Uint8Array = (length) => new Uint8Array(length),
): Uint8Array {
  requireBytes('key', key)
  requireBytes('value', value)
  if (typeof weight !== 'bigint' || BigInt.asUintN(64, weight) !== weight) {
    throw new RingsumError('argument/invalid', 'weight must be a bigint from 0 to 2^64 - 1.')
  }
  const totalsAt = 1 + PATH_SIZE + value.length
  const preimage = allocate(totalsAt + TOTALS_SIZE)
  preimage[0] = LEAF
  sha256Into(key, preimage, 1).set(value, 1 + PATH_SIZE)
  const [high, low] = [Number(weight >> 32n), Number(BigInt.asUintN(32, weight))]
  for (let i = 0; i < TOTALS_SIZE; i++) preimage[totalsAt + i] = i < 8 ? (i < 4 ? high : low) >>> (24 - 8 * (i % 4)) : 0
  preimage[preimage.length - 1] = 1
  return preimage
}

export const pathOfLeaf = (preimage: Uint8Array): Uint8Array => preimage.subarray(1, 1 + PATH_SIZE)
/** `value ‖ be64(weight) ‖ be64(1)` */
export const dataOfLeaf = (preimage: Uint8Array): Uint8Array => preimage.subarray(1 + PATH_SIZE)

export function splitLeafData(data: Uint8Array): { value: Uint8Array; weight: bigint } {
  const end = data.length - TOTALS_SIZE
  return { value: Uint8Array.from(data.subarray(0, end)), weight: viewOf(data).getBigUint64(end) }
}

/** Completes an inner node's preimage that has its children's digests in place. */
export function finishInner(preimage: Uint8Array): Uint8Array {
  preimage[0] = INNER
  // Two 64-bit additions, which wrap as Go's do. By bytes, since a bigint would cost more than the hash.
  for (let i = DIGEST_SIZE - 1, carry = 0; i >= PATH_SIZE; i--) {
    carry = (i % 8 === 7 ? 0 : carry >> 8) + (preimage[1 + i] as number) + (preimage[1 + DIGEST_SIZE + i] as number)
    preimage[1 + DIGEST_SIZE + TOTALS_SIZE + i] = carry
  }
  return preimage
}

export function innerPreimage(left: Uint8Array, right: Uint8Array): Uint8Array {
  const preimage = new Uint8Array(INNER_SIZE)
  preimage.set(left, 1)
  preimage.set(right, 1 + DIGEST_SIZE)
  return finishInner(preimage)
}

/** The inner node that has `child` on side `bit`. */
export const parentPreimage = (bit: number, child: Uint8Array, sibling: Uint8Array): Uint8Array =>
  bit ? innerPreimage(sibling, child) : innerPreimage(child, sibling)

export const extensionPreimage = (from: number, to: number, path: Uint8Array, child: Uint8Array): Uint8Array =>
  concat([[EXTENSION, from, to], path, child, child.subarray(PATH_SIZE)])

export function parseExtension(preimage: Uint8Array): {
  from: number
  to: number
  path: Uint8Array
  child: Uint8Array
} {
  const [, from = 0, to = 0] = preimage
  const childAt = 3 + PATH_SIZE
  return { from, to, path: preimage.subarray(3, childAt), child: preimage.subarray(childAt, childAt + DIGEST_SIZE) }
}

/** The digest at depth `from` of a subtree that begins at depth `to`, with nothing else in between. */
export function lift(digest: Uint8Array, path: Uint8Array, from: number, to: number): Uint8Array {
  let lifted = digest
  for (let depth = to - 1; depth >= from; depth--) {
    lifted = digestOf(parentPreimage(bitAt(path, depth), lifted, emptyDigest()))
  }
  return lifted
}

/** Writes the digest of a leaf or an inner node at `at` in `target`, and gives that. */
export function writeDigest(preimage: Uint8Array, target: Uint8Array, at: number): Uint8Array {
  for (let i = 1; i <= TOTALS_SIZE; i++) target[at + DIGEST_SIZE - i] = preimage[preimage.length - i] as number
  return sha256Into(preimage, target, at)
}

export function digestOf(preimage: Uint8Array): Uint8Array {
  if (preimage[0] === EXTENSION) {
    const { from, to, path, child } = parseExtension(preimage)
    return lift(child, path, from, to)
  }
  return writeDigest(preimage, emptyDigest(), 0)
}

/** The sum of the weights under a root, and the number of leaves. */
export function totalsOf(root: Uint8Array): { sum: bigint; count: bigint } {
  requireBytes('root', root, DIGEST_SIZE)
  return { sum: viewOf(root).getBigUint64(PATH_SIZE), count: viewOf(root).getBigUint64(PATH_SIZE + 8) }
}
