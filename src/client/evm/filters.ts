import { bytesToHex } from '../../internal/bytes.js'
import { type Clock, systemClock, systemRandom } from '../../internal/environment.js'
import { isJsonObject } from '../../internal/json.js'
import { createLimiter, type Limiter } from '../../internal/limiter.js'
import type { JsonRpcReply } from '../../net/json-rpc.js'
import { Declined } from '../calls.js'
import { advance, type Cursor, cursorAtHead, shortened } from './cursor.js'
import { logsOf } from './logs.js'

/** The methods that {@link Filters.answer} takes. */
export const FILTER_METHODS = /^eth_(new(Block|PendingTransaction)?Filter|getFilter(Changes|Logs)|uninstallFilter)$/

/** geth's figure. */
const IDLE_MS = 5 * 60_000
const MAX_FILTERS = 16_384
const MAX_CRITERIA_CHARACTERS = 128 * 1024
/** Of all filters together. Past half of it, logs are no longer kept in order to take them back in a reorganisation. */
const MAX_CHARACTERS = 64 * 2 ** 20
const METHOD_NOT_FOUND = -32601
const PENDING = 'eth_newPendingTransactionFilter'

/**
 * Makes one JSON-RPC call, and rejects if no node answers. A call that names a block must go to a node that has it,
 * which is so if all the calls for one answer go to one node. A reply's `node` says who gave it, and a call with that
 * `node` must go there or nowhere. If replies name no node, there are no filters of pending transactions.
 */
export type FilterCall = (method: string, params: unknown[], node?: string) => Promise<JsonRpcReply & { node?: string }>

interface HeldFilter {
  node: string
  remoteId: unknown
  isPending?: boolean
}

/** A filter that is a cursor of ours, or else one that a single node holds. It is plain JSON. */
export type FilterState = { cursor: Cursor; criteria?: Record<string, unknown> } | HeldFilter

/** Filters with ids of our own, which outlive any one node. */
export interface Filters {
  /** Answers one of {@link FILTER_METHODS} as geth does. If `call` rejects so does this, and the filter loses nothing. */
  answer(method: string, params: unknown, call: FilterCall): Promise<JsonRpcReply>
  /** Whether a filter is known, and no other process has used it since this one did. */
  wasLastUsedHere(id: string): boolean
  /** Takes over what another process passed to its `onChange`. */
  adopt(id: string, state: FilterState | undefined): void
}

export interface FiltersOptions {
  clock?: Clock
  /** Told of each filter that is made, used or ended. */
  onChange?(id: string, state: FilterState | undefined): void
}

interface Entry {
  state: FilterState
  usedAt: number
  size: number
  inTurn: Limiter
  isForeign: boolean
}

const refusal = (code: number, message: string): JsonRpcReply => ({ error: { code, message } })
/** viem and ethers make a new filter when they get this. */
const notFound = (): JsonRpcReply => refusal(-32000, 'filter not found')

async function heldByNode(method: string, params: unknown[], call: FilterCall): Promise<FilterState> {
  const { result, error, node } = await call(method, params)
  if (error) throw new Declined({ error })
  if (node === undefined) throw new Declined(refusal(METHOD_NOT_FOUND, `the method ${method} is not available`))
  return { node, remoteId: result, isPending: method === PENDING }
}

async function open(method: string, params: unknown[], call: FilterCall): Promise<FilterState> {
  if (method === PENDING) return heldByNode(method, params, call)
  const criteria = method === 'eth_newFilter' ? params[0] : undefined
  if (method === 'eth_newFilter' && (!isJsonObject(criteria) || criteria.blockHash))
    throw new Declined(refusal(-32602, 'a filter takes an object with address, topics, fromBlock and toBlock'))
  try {
    const cursor = await cursorAtHead(call)
    if (!isJsonObject(criteria)) return { cursor }
    // A node judges the criteria now, so that a mistake in them is not first heard of at the next block.
    await logsOf({ address: criteria.address, topics: criteria.topics }, call)
    return { cursor, criteria }
  } catch (error) {
    if (!(error instanceof Declined) || error.reply.error?.code !== METHOD_NOT_FOUND) throw error
    return heldByNode(method, params, call)
  }
}

export function createFilters({ clock = systemClock, onChange }: FiltersOptions = {}): Filters {
  /** The one that was used longest ago comes first. */
  const entries = new Map<string, Entry>()
  let characters = 0

  function adopt(id: string, given: FilterState | undefined, isForeign = false): void {
    const { size: freed = 0, inTurn = createLimiter(1) } = entries.get(id) ?? {}
    entries.delete(id)
    characters -= freed
    if (!given) return
    const isTight = 'cursor' in given && characters + JSON.stringify(given).length > MAX_CHARACTERS / 2
    const state = isTight ? { ...given, cursor: shortened(given.cursor, 1) } : given
    const size = JSON.stringify(state).length
    entries.set(id, { state, size, inTurn, isForeign, usedAt: clock.now() })
    characters += size
  }

  function expire(): void {
    for (const [id, { usedAt }] of entries) {
      if (clock.now() - usedAt < IDLE_MS) return
      adopt(id, undefined)
    }
  }

  function change(id: string, state: FilterState | undefined): void {
    adopt(id, state)
    onChange?.(id, state)
  }

  async function create(method: string, params: unknown[], call: FilterCall): Promise<JsonRpcReply> {
    if (JSON.stringify(params).length > MAX_CRITERIA_CHARACTERS) return refusal(-32602, 'the filter is too large')
    const state = await open(method, params, call)
    if (entries.size >= MAX_FILTERS || characters > MAX_CHARACTERS) return refusal(-32005, 'too many filters')
    // Some libraries read an id as a number, and would drop a leading zero.
    const id = `0x1${bytesToHex(systemRandom(16)).slice(1)}`
    change(id, state)
    return { result: id }
  }

  async function useHeld(method: string, id: string, state: HeldFilter, call: FilterCall): Promise<JsonRpcReply> {
    onChange?.(id, state)
    const asking = call(method, [state.remoteId], state.node)
    const isReplaceable = state.isPending && method === 'eth_getFilterChanges'
    const { result, error } = await (isReplaceable ? asking.catch(notFound) : asking)
    if (!error || !isReplaceable) return error ? { error } : { result }
    // No two nodes have the same pending transactions, so another's will do as well.
    change(id, await heldByNode(PENDING, [], call))
    return { result: [] }
  }

  async function use(method: string, id: string, call: FilterCall): Promise<JsonRpcReply> {
    const state = entries.get(id)?.state
    if (method === 'eth_uninstallFilter') {
      // A node drops its own filter once nobody asks for it, which costs no relay.
      if (state) change(id, undefined)
      return { result: state !== undefined }
    }
    if (!state) return notFound()
    adopt(id, state)
    if ('node' in state) return useHeld(method, id, state, call)
    const { cursor, criteria } = state
    if (method === 'eth_getFilterLogs') return criteria ? { result: await logsOf(criteria, call) } : notFound()
    const step = await advance(cursor, criteria, call)
    change(id, step && { criteria, cursor: step.cursor })
    return step ? { result: step.changes } : notFound()
  }

  return {
    adopt(id, state) {
      expire()
      if (entries.has(id) || entries.size < MAX_FILTERS) adopt(id, state, true)
    },
    wasLastUsedHere: (id) => entries.get(id.toLowerCase())?.isForeign === false,
    async answer(method, given, call) {
      expire()
      const params = Array.isArray(given) ? given : []
      try {
        if (method.startsWith('eth_new')) return await create(method, params, call)
        const id = typeof params[0] === 'string' ? params[0].toLowerCase() : ''
        // Two polls at once would both report the same events.
        const inTurn = entries.get(id)?.inTurn ?? createLimiter(1)
        return await inTurn(() => use(method, id, call))
      } catch (error) {
        if (error instanceof Declined) return error.reply
        throw error
      }
    },
  }
}
