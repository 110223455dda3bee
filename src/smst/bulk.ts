import { equalBytes, requireBytes } from '../internal/bytes.js'
import { yieldToEventLoop } from '../internal/wait.js'
import { DigestTable } from './digest-table.js'
import { bitAt, digestOf, emptyDigest, innerPreimage, type Leaf, leafPreimage, PATH_SIZE, pathOfLeaf } from './nodes.js'
import { type ClosestProof, closestProofOf, foldToRoot } from './proofs.js'

// Roots and proofs with no trie in memory: 84 bytes for each leaf, and no value but the closest.
// Splitting the rows by one bit after another is both a radix sort and the walk down the trie.

/** The work between two turns of the event loop: a few milliseconds. */
const SLICE_LEAVES = 1024
const SLICE_BYTES = 2 ** 21
const SLICE_SPLIT_ROWS = 2 ** 14

/** Options of {@link rootOfLeaves} and {@link proveClosestOfLeaves}. */
export interface BulkOptions {
  /** In any order. Of several with one key, the last counts. */
  leaves: Iterable<Leaf> | AsyncIterable<Leaf>
  signal?: AbortSignal
}

async function pause(signal: AbortSignal | undefined): Promise<void> {
  await yieldToEventLoop()
  signal?.throwIfAborted()
}

async function tabulate({ leaves, signal }: BulkOptions, see?: (preimage: Uint8Array) => void): Promise<DigestTable> {
  signal?.throwIfAborted()
  const table = new DigestTable()
  let bytes = 0
  for await (const leaf of leaves) {
    const preimage = leafPreimage(leaf)
    table.add(preimage)
    see?.(preimage)
    bytes += preimage.length
    if (table.length % SLICE_LEAVES === 0 || bytes > SLICE_BYTES) {
      bytes = 0
      await pause(signal)
    }
  }
  return table
}

function allRows({ length }: DigestTable): Uint32Array {
  const rows = new Uint32Array(length)
  for (let row = 0; row < length; row++) rows[row] = row
  return rows
}

type Sides = [left: Uint32Array, right: Uint32Array]

/** Of the rows from `start` on, moves those that go left to join the first `left`. Gives how many these then are. */
function gatherLeft(table: DigestTable, rows: Uint32Array, depth: number, start = 0, left = 0): number {
  for (let i = start; i < rows.length; i++) {
    const row = rows[i] as number
    if (table.bit(row, depth)) continue
    rows[i] = rows[left] as number
    rows[left++] = row
  }
  return left
}

const sidesOf = (rows: Uint32Array, left: number): Sides => [rows.subarray(0, left), rows.subarray(left)]

/** Reorders the rows in place into those that go left at this depth, and those that go right. */
async function split(table: DigestTable, rows: Uint32Array, depth: number, signal?: AbortSignal): Promise<Sides> {
  let left = 0
  for (let start = 0; start < rows.length; start += SLICE_SPLIT_ROWS) {
    await pause(signal)
    left = gatherLeft(table, rows.subarray(0, start + SLICE_SPLIT_ROWS), depth, start, left)
  }
  return sidesOf(rows, left)
}

/** The digest of rows that make no inner node: none, or copies of one key. */
function terminalDigest(table: DigestTable, rows: Uint32Array): Uint8Array | undefined {
  const first = rows[0]
  if (first === undefined) return emptyDigest()
  let last = first
  for (let i = 1; i < rows.length; i++) {
    const row = rows[i] as number
    if (table.bit(row, 255) !== table.bit(first, 255) || !equalBytes(table.path(row), table.path(first)))
      return undefined
    last = Math.max(last, row)
  }
  return table.digest(last)
}

function digestAtOnce(table: DigestTable, rows: Uint32Array, depth: number): Uint8Array {
  const terminal = terminalDigest(table, rows)
  if (terminal) return terminal
  const [left, right] = sidesOf(rows, gatherLeft(table, rows, depth))
  return digestOf(innerPreimage(digestAtOnce(table, left, depth + 1), digestAtOnce(table, right, depth + 1)))
}

async function digestInSlices(
  table: DigestTable,
  rows: Uint32Array,
  depth: number,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  await pause(signal)
  if (rows.length <= SLICE_LEAVES) return digestAtOnce(table, rows, depth)
  const terminal = terminalDigest(table, rows)
  if (terminal) return terminal
  const [left, right] = await split(table, rows, depth, signal)
  const leftDigest = await digestInSlices(table, left, depth + 1, signal)
  return digestOf(innerPreimage(leftDigest, await digestInSlices(table, right, depth + 1, signal)))
}

/** The root that a trie of these leaves would have, computed without stalling the event loop. */
export async function rootOfLeaves(options: BulkOptions): Promise<Uint8Array> {
  const table = await tabulate(options)
  return digestInSlices(table, allRows(table), 0, options.signal)
}

/** Walking down by a path's bits, and turning only at an empty side, ends at the leaf whose XOR with it is least. */
function isNoFurther(path: Uint8Array, candidate: Uint8Array, best: Uint8Array): boolean {
  const at = candidate.findIndex((byte, i) => byte !== best[i])
  const distance = (other: Uint8Array): number => (other[at] as number) ^ (path[at] as number)
  return at < 0 || distance(candidate) < distance(best)
}

/** The root and closest proof of these leaves, in one pass. The proof has no `siblingData`, which only costs gas. */
export async function proveClosestOfLeaves(
  options: BulkOptions & { path: Uint8Array },
): Promise<{ root: Uint8Array; proof: ClosestProof }> {
  const { path, signal } = options
  requireBytes('path', path, PATH_SIZE)
  let closest: Uint8Array | undefined
  const table = await tabulate(options, (preimage) => {
    if (!closest || isNoFurther(path, pathOfLeaf(preimage), pathOfLeaf(closest))) closest = preimage
  })
  const sideNodes: Uint8Array[] = []
  if (!closest) return { root: emptyDigest(), proof: closestProofOf(path, undefined, { sideNodes }) }

  const closestPath = pathOfLeaf(closest)
  for (let rows = allRows(table), depth = 0; !terminalDigest(table, rows); depth++) {
    const sides = await split(table, rows, depth, signal)
    const bit = bitAt(closestPath, depth)
    sideNodes.unshift(await digestInSlices(table, sides[bit ? 0 : 1], depth + 1, signal))
    rows = sides[bit]
  }
  return {
    root: foldToRoot(digestOf(closest), closestPath, sideNodes),
    proof: closestProofOf(path, closest, { sideNodes }),
  }
}
