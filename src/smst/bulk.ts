import { requireBytes } from '../internal/bytes.js'
import { yieldToEventLoop } from '../internal/wait.js'
import { DigestTable } from './digest-table.js'
import {
  bitAt,
  DIGEST_SIZE,
  digestOf,
  emptyDigest,
  finishInner,
  INNER_SIZE,
  innerPreimage,
  type Leaf,
  leafPreimage,
  PATH_SIZE,
  pathOfLeaf,
  writeDigest,
} from './nodes.js'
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

/** `see` must copy a preimage that it keeps: the next is written over it. */
async function tabulate({ leaves, signal }: BulkOptions, see?: (preimage: Uint8Array) => void): Promise<DigestTable> {
  signal?.throwIfAborted()
  const table = new DigestTable()
  let scratch = new Uint8Array(0)
  let view = scratch
  function allocate(length: number): Uint8Array {
    if (length > scratch.length) scratch = new Uint8Array(2 * length)
    if (length !== view.length) view = scratch.subarray(0, length)
    return view
  }
  let bytes = 0
  /** Gives whether a slice is done. */
  function add(leaf: Leaf): boolean {
    const preimage = leafPreimage(leaf, allocate)
    table.add(preimage)
    see?.(preimage)
    bytes += preimage.length
    const isDone = table.length % SLICE_LEAVES === 0 || bytes > SLICE_BYTES
    if (isDone) bytes = 0
    return isDone
  }
  // `for await` takes either kind, but spends three promises on each plain value.
  if (Symbol.asyncIterator in leaves) {
    for await (const leaf of leaves) if (add(leaf)) await pause(signal)
  } else {
    for (const leaf of leaves) if (add(leaf)) await pause(signal)
  }
  return table
}

function allRows({ length }: DigestTable): Uint32Array {
  const rows = new Uint32Array(length)
  for (let row = 0; row < length; row++) rows[row] = row
  return rows
}

type Sides = [left: Uint32Array, right: Uint32Array]

/** Of the rows from `start` to `end`, moves those that go left to the places from `left` on. Gives where they then end. */
function gatherLeft(
  table: DigestTable,
  rows: Uint32Array,
  depth: number,
  start: number,
  end: number,
  left = start,
): number {
  for (let i = start; i < end; i++) {
    const row = rows[i] as number
    if (table.bit(row, depth)) continue
    rows[i] = rows[left] as number
    rows[left++] = row
  }
  return left
}

/** Reorders the rows in place into those that go left at this depth, and those that go right. */
async function split(table: DigestTable, rows: Uint32Array, depth: number, signal?: AbortSignal): Promise<Sides> {
  let left = 0
  for (let start = 0; start < rows.length; start += SLICE_SPLIT_ROWS) {
    await pause(signal)
    left = gatherLeft(table, rows, depth, start, Math.min(rows.length, start + SLICE_SPLIT_ROWS), left)
  }
  return [rows.subarray(0, left), rows.subarray(left)]
}

/** If the rows are all copies of one key, and so make no inner node, the one that counts. There is at least one. */
function onlyLeaf(table: DigestTable, rows: Uint32Array, start = 0, end = rows.length): number | undefined {
  let last = rows[start] as number
  for (let i = start + 1; i < end; i++) {
    const row = rows[i] as number
    if (!table.haveOnePath(row, last)) return undefined
    last = Math.max(last, row)
  }
  return last
}

/** Each node's digest goes straight into its parent's preimage, and one preimage for each depth serves all. */
function digestAtOnce(table: DigestTable, rows: Uint32Array, top: number): Uint8Array {
  const preimages: Uint8Array[] = []
  function write(start: number, end: number, depth: number, target: Uint8Array, at: number): Uint8Array {
    if (start === end) return target.fill(0, at, at + DIGEST_SIZE)
    const leaf = onlyLeaf(table, rows, start, end)
    if (leaf !== undefined) return table.copyDigest(leaf, target, at)
    if (preimages.length === depth - top) preimages.push(new Uint8Array(INNER_SIZE))
    const preimage = preimages[depth - top] as Uint8Array
    const middle = gatherLeft(table, rows, depth, start, end)
    write(start, middle, depth + 1, preimage, 1)
    write(middle, end, depth + 1, preimage, 1 + DIGEST_SIZE)
    return writeDigest(finishInner(preimage), target, at)
  }
  return write(0, rows.length, top, emptyDigest(), 0)
}

async function digestInSlices(
  table: DigestTable,
  rows: Uint32Array,
  depth: number,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  await pause(signal)
  if (rows.length <= SLICE_LEAVES || onlyLeaf(table, rows) !== undefined) return digestAtOnce(table, rows, depth)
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
  // In a leaf's preimage the path comes after one byte.
  let at = 1
  while (at < PATH_SIZE && candidate[at] === best[at]) at++
  const wanted = path[at - 1] as number
  return ((candidate[at] as number) ^ wanted) <= ((best[at] as number) ^ wanted)
}

/** The root and closest proof of these leaves, in one pass. The proof has no `siblingData`, which only costs gas. */
export async function proveClosestOfLeaves(
  options: BulkOptions & { path: Uint8Array },
): Promise<{ root: Uint8Array; proof: ClosestProof }> {
  const { path, signal } = options
  requireBytes('path', path, PATH_SIZE)
  let closest: Uint8Array | undefined
  const table = await tabulate(options, (preimage) => {
    if (!closest || isNoFurther(path, preimage, closest)) closest = preimage.slice()
  })
  const sideNodes: Uint8Array[] = []
  if (!closest) return { root: emptyDigest(), proof: closestProofOf(path, undefined, { sideNodes }) }

  const closestPath = pathOfLeaf(closest)
  for (let rows = allRows(table), depth = 0; onlyLeaf(table, rows) === undefined; depth++) {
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
