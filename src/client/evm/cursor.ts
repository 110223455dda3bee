// Follows a chain through ordinary reads, so that any node can say what has happened since the last look.

import { isJsonObject } from '../../internal/json.js'
import { type Call, lacking, resultOf } from '../calls.js'
import { type Log, logsOf, quantity } from './logs.js'

/** How many looks back a reorganisation can be followed. */
const MAX_MARKS = 64
/** One look goes no further than this, and the next goes on from there. */
const MAX_STEP = { blocks: 64, logs: 1000 }
/** So few new blocks are linked by their hashes and read one by one, which holds even if nodes on two forks answer. */
const MAX_LINKED_BLOCKS = 6

/** A block that has been reported, and the logs that were reported since the mark before it. */
export interface Mark {
  number: number
  hash: string
  logs?: Log[]
}

/** Where a reader of the chain has got to. It is plain JSON. */
export interface Cursor {
  /** The oldest comes first. */
  marks: Mark[]
  /** Something was reported up to the first mark that could no longer be taken back. */
  hasForgotten?: boolean
}

/** What has happened since a cursor, and the cursor after it. */
export interface Step {
  changes: unknown[]
  cursor: Cursor
}

interface Header extends Mark {
  parentHash: string
}

async function headerAt(block: number | 'latest', call: Call): Promise<Header> {
  const result = await resultOf(call, 'eth_getBlockByNumber', [block === 'latest' ? block : quantity(block), false])
  if (!isJsonObject(result) || typeof result.hash !== 'string' || !Number.isSafeInteger(Number(result.number)))
    throw lacking(`block ${block}`)
  return { number: Number(result.number), hash: result.hash, parentHash: `${result.parentHash}` }
}

export async function cursorAtHead(call: Call): Promise<Cursor> {
  const { number, hash, parentHash } = await headerAt('latest', call)
  const parent = number > 0 ? [{ number: number - 1, hash: parentHash }] : []
  return { marks: [...parent, { number, hash }] }
}

/** Drops the oldest marks, until no more than `count` are left. */
export function shortened({ marks, hasForgotten }: Cursor, count: number): Cursor {
  const first = Math.max(0, marks.length - count)
  const [{ number, hash }, ...later] = marks.slice(first) as [Mark, ...Mark[]]
  const hadLogs = marks.slice(0, first + 1).some(({ logs }) => logs?.length)
  return { marks: [{ number, hash }, ...later], hasForgotten: hasForgotten || hadLogs }
}

/** The marks that are still on the chain which ends in `head`, or nothing if the fork lies too far back. */
async function survivors({ marks, hasForgotten }: Cursor, head: Header, call: Call): Promise<Mark[] | undefined> {
  let found = head
  for (let count = marks.length; count > 0; count--) {
    const { number, hash } = marks[count - 1] as Mark
    if (number < found.number - 1) found = await headerAt(number, call)
    if (hash === (number === found.number ? found.hash : found.parentHash)) return marks.slice(0, count)
  }
  if (hasForgotten) return undefined
  // All that was ever reported can be taken back, so the reader starts again where it first did.
  const { number } = marks[0] as Mark
  return [{ number, hash: number === found.number ? found.hash : found.parentHash }]
}

async function newBlocks(base: Mark, end: Header, call: Call): Promise<Mark[] | undefined> {
  const between = Array.from({ length: end.number - base.number - 1 }, (_, i) => headerAt(base.number + 1 + i, call))
  const headers = [...(await Promise.all(between)), end]
  const isOneChain = headers.every(({ parentHash }, i) => parentHash === (headers[i - 1] ?? base).hash)
  return isOneChain ? headers.map(({ number, hash }) => ({ number, hash })) : undefined
}

async function newLogs(base: Mark, end: Header, criteria: Log, call: Call): Promise<Mark[] | undefined> {
  const { address, topics, fromBlock, toBlock } = criteria
  const { number, hash } = end
  // A tag, such as `latest`, is no number and sets no bound.
  const from = Math.max(base.number + 1, Number(fromBlock) || 0)
  const to = /^0x/.test(`${toBlock}`) ? Math.min(number, Number(toBlock)) : number
  if (from > to) return [{ number, hash }]
  if (number - base.number <= MAX_LINKED_BLOCKS) {
    const withLogs = async (block: Mark): Promise<Mark> =>
      block.number < from || block.number > to
        ? block
        : { ...block, logs: await logsOf({ address, topics, blockHash: block.hash }, call) }
    const blocks = await newBlocks(base, end, call)
    return blocks && Promise.all(blocks.map(withLogs))
  }
  const logs = await logsOf({ address, topics, fromBlock: quantity(from), toBlock: quantity(to) }, call)
  // A range names no hash, so the chain must be seen to have stood still meanwhile.
  return (await headerAt(number, call)).hash === hash ? [{ number, hash, logs }] : undefined
}

const identityOf = ({ blockHash, logIndex }: Log): string => `${blockHash} ${logIndex}`

function without(logs: Log[], others: Log[]): Log[] {
  const known = new Set(others.map(identityOf))
  return logs.filter((log) => !known.has(identityOf(log)))
}

/**
 * The logs that meet `criteria` since the cursor, after those that a reorganisation removed; or with no criteria, the
 * hashes of the new blocks. It gives nothing if the chain has forked further back than the cursor remembers.
 * @throws `Declined`
 */
export async function advance(cursor: Cursor, criteria: Log | undefined, call: Call): Promise<Step | undefined> {
  const unchanged = { changes: [], cursor }
  const head = await headerAt('latest', call)
  if (head.number < (cursor.marks.at(-1) as Mark).number) return unchanged
  const kept = await survivors(cursor, head, call)
  const base = kept?.at(-1)
  if (!kept || !base) return undefined
  if (base.number === head.number) return unchanged

  const furthest = base.number + (criteria ? MAX_STEP.logs : MAX_STEP.blocks)
  const end = head.number > furthest ? await headerAt(furthest, call) : head
  const added = await (criteria ? newLogs(base, end, criteria, call) : newBlocks(base, end, call))
  if (!added) return unchanged
  const next = shortened({ ...cursor, marks: [...kept, ...added] }, MAX_MARKS)
  if (!criteria) return { changes: added.map(({ hash }) => hash), cursor: next }

  const before = cursor.marks.slice(kept.length).flatMap(({ logs = [] }) => logs)
  const after = added.flatMap(({ logs = [] }) => logs)
  const removed = without(before, after).map((log) => ({ ...log, removed: true }))
  return { changes: [...removed, ...without(after, before)], cursor: next }
}
