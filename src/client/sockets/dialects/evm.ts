import { isJsonObject } from '../../../internal/json.js'
import { integerOf, valueAt } from '../../../internal/json-text.js'
import { highest } from '../../../internal/numbers.js'
import { type Call, lacking, resultOf } from '../../calls.js'
import { type Log, logsOf, quantity } from '../../evm/logs.js'
import type { Resumption, SubscriptionDialect } from '../dialect.js'
import { fetchEach, heightsAfter } from './gap.js'

/** A catch-up looks no further back than this for logs that a reorganisation removed. */
const REORGANISED_BLOCKS = 64n

const tipOf = async (ask: Call): Promise<bigint | undefined> => integerOf(await resultOf(ask, 'eth_blockNumber', []))
const isLog = (result: unknown): result is Log => typeof valueAt(result, 'logIndex') === 'string'
const placeOf = ({ blockHash, logIndex }: Log): string => `${blockHash} ${logIndex}`
const blockOf = (log: unknown): bigint | undefined => integerOf(valueAt(log, 'blockNumber'))

async function headAt(number: bigint, ask: Call): Promise<Log> {
  const block = await resultOf(ask, 'eth_getBlockByNumber', [quantity(number), false])
  if (!isJsonObject(block)) throw lacking(`block ${number}`)
  const { transactions: _, uncles: __, withdrawals: ___, ...head } = block
  return head
}

async function missedHeads({ last, recent, openedAt, ask }: Resumption, tip: bigint): Promise<unknown[]> {
  const numberOf = (head: unknown): bigint | undefined => integerOf(valueAt(head, 'number'))
  const [oldest, reached] = [numberOf(recent[0]), numberOf(last) ?? openedAt]
  const heads = await fetchEach(heightsAfter(reached, tip), (number) => headAt(number, ask))
  if (oldest === undefined || reached === undefined) return heads
  // A reorganisation may have replaced blocks that the client has had.
  const had = new Set(recent.map((head) => valueAt(head, 'hash')))
  for (let number = reached < tip ? reached : tip; number >= oldest; number--) {
    const head = await headAt(number, ask)
    if (had.has(head.hash)) break
    heads.unshift(head)
  }
  return heads
}

/** The logs that the client has had, and has not seen removed. */
function standingIn(recent: readonly unknown[]): Log[] {
  const standing = new Map<string, Log>()
  for (const log of recent.filter(isLog)) log.removed ? standing.delete(placeOf(log)) : standing.set(placeOf(log), log)
  return [...standing.values()]
}

async function missedLogs({ params, last, recent, openedAt, ask }: Resumption, tip: bigint): Promise<unknown[]> {
  const [address, topics] = [valueAt(params, 1, 'address'), valueAt(params, 1, 'topics')]
  const since = async (from: bigint): Promise<Log[]> =>
    from > tip ? [] : logsOf({ address, topics, fromBlock: quantity(from), toBlock: quantity(tip) }, ask)
  const had = standingIn(recent)
  // The last event's block is asked for again, since the break may have come in the middle of it.
  const resumeAt = blockOf(had.at(-1) ?? last) ?? (openedAt === undefined ? undefined : openedAt + 1n)
  if (resumeAt === undefined) throw lacking('the block at which the subscription began')
  const from = highest(resumeAt, openedAt && openedAt - REORGANISED_BLOCKS) as bigint

  function goneFrom(logs: Log[], first: bigint): Log[] {
    const places = new Set(logs.map(placeOf))
    const isCovered = (block = -1n): boolean => block >= first && block <= tip
    return had.filter((log) => isCovered(blockOf(log)) && !places.has(placeOf(log)))
  }
  const logs = await since(from)
  if (goneFrom(logs, from).length === 0) return logs
  // The chain has forked at or below the last event, so the earlier ones are in doubt too.
  const earliest = highest(blockOf(had[0]), from - REORGANISED_BLOCKS) as bigint
  const all = await since(earliest)
  return [...goneFrom(all, earliest).map((log) => ({ ...log, removed: true })), ...all]
}

/** Pending transactions differ from node to node, so there is nothing of them to catch up on. */
const missedOf = (params: unknown): typeof missedLogs | undefined =>
  valueAt(params, 0) === 'newHeads' ? missedHeads : valueAt(params, 0) === 'logs' ? missedLogs : undefined

export const evmSubscriptions: SubscriptionDialect = {
  opens: /^eth_subscribe$/,
  closes: /^eth_unsubscribe$/,
  namedBy: 'result',
  recall(result) {
    const { number, hash } = Object(result)
    return isLog(result) ? result : number && { number, hash }
  },
  undoes: (result) => (isLog(result) ? `${placeOf(result)} ${result.removed !== true}` : undefined),
  identify(result) {
    if (isLog(result)) return `${placeOf(result)} ${result.removed === true}`
    const hash = valueAt(result, 'hash')
    return typeof hash === 'string' ? hash : undefined
  },
  start: async ({ params, ask }) => missedOf(params) && tipOf(ask),
  async catchUp(resumption) {
    const missed = missedOf(resumption.params)
    if (!missed) return { method: 'eth_subscription', results: [] }
    const height = await tipOf(resumption.ask)
    if (height === undefined) throw lacking('its height')
    return { method: 'eth_subscription', results: await missed(resumption, height), height }
  },
}
