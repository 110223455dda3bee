import { integerOf, valueAt } from '../../../internal/json-text.js'
import { highest } from '../../../internal/numbers.js'
import { type Call, lacking, resultOf } from '../../calls.js'
import type { Resumption, SubscriptionDialect } from '../dialect.js'
import { fetchEach, heightsAfter, MAX_MISSED } from './gap.js'

/** CometBFT's largest page. */
const PAGE_SIZE = 100
const KIND = /^\s*tm\.event\s*=\s*'(\w+)'\s*$/
/** These tell of one node's part in the consensus, and another node never had them. */
const OF_ONE_NODE = /^(NewRound(Step)?|CompleteProposal|Vote|Polka|Lock|Relock|Unlock|Timeout\w+|ValidBlock)$/

/** A query's type of event, and its other conditions. */
function parse(params: unknown): { query: string; kind?: string; others: string[] } {
  const query = `${valueAt(params, 'query') ?? valueAt(params, 0)}`
  const conditions = query.split(/\s+AND\s+(?=(?:[^']*'[^']*')*[^']*$)/)
  const kind = conditions.map((condition) => KIND.exec(condition)?.[1]).find(Boolean)
  return { query, kind, others: conditions.filter((condition) => !KIND.test(condition)) }
}

/** `status` can be a block ahead of the results and the events, and this is not. */
const tipOf = async (ask: Call): Promise<bigint | undefined> =>
  integerOf(valueAt(await resultOf(ask, 'abci_info', []), 'response', 'last_block_height'))

function heightOf(result: unknown): bigint | undefined {
  const value = valueAt(result, 'data', 'value')
  const holder = valueAt(value, 'block', 'header') ?? valueAt(value, 'header') ?? valueAt(value, 'TxResult')
  return integerOf(valueAt(holder, 'height'))
}

/** A transaction's event leaves out the members that are zero or empty, which the replies to calls spell out. */
const withoutZeros = (value: unknown): object =>
  Object.fromEntries(Object.entries(value ?? {}).filter(([, member]) => member && member !== '0'))

/** An event as a node would have sent it, with the attributes that queries match listed by their names. */
function eventOf(query: string, kind: string, value: object, emitted?: unknown, own: object = {}): object {
  const events: Record<string, unknown[]> = { ...own, 'tm.event': [kind] }
  for (const { type, attributes } of Array.isArray(emitted) ? emitted : [])
    for (const { key, value: text } of attributes ?? [])
      if (type && key) events[`${type}.${key}`] = [...(events[`${type}.${key}`] ?? []), text]
  return { query, data: { type: `tendermint/event/${kind}`, value }, events }
}

async function blockEvent(query: string, kind: string, height: bigint, ask: Call): Promise<object> {
  const { block, block_id } = Object(await resultOf(ask, 'block', [`${height}`]))
  if (!block) throw lacking(`block ${height}`)
  if (kind === 'NewBlockHeader') return eventOf(query, kind, { header: block.header })
  const results = Object(await resultOf(ask, 'block_results', [`${height}`]))
  const result_finalize_block = {
    events: results.finalize_block_events ?? undefined,
    tx_results: results.txs_results ?? undefined,
    validator_updates: results.validator_updates ?? [],
    consensus_param_updates: results.consensus_param_updates,
    app_hash: results.app_hash ?? undefined,
  }
  return eventOf(query, kind, { block, block_id, result_finalize_block }, results.finalize_block_events)
}

async function txEvents({ params, last, openedAt, ask }: Resumption, tip: bigint): Promise<object[]> {
  const { query, others } = parse(params)
  // The last event's block is asked for again, since the break may have come in the middle of it.
  const from = highest(heightOf(last), openedAt === undefined ? undefined : openedAt + 1n)
  if (from === undefined) throw lacking('the block at which the subscription began')
  const search = [...others, `tx.height>=${from}`, `tx.height<=${tip}`].join(' AND ')
  const events: object[] = []
  for (let page = 1, total = from > tip ? 0 : 1; events.length < total; page++) {
    const { txs, total_count } = Object(
      await resultOf(ask, 'tx_search', [search, false, `${page}`, `${PAGE_SIZE}`, 'asc']),
    )
    total = Number(total_count)
    if (!Array.isArray(txs) || !(total <= MAX_MISSED) || (total > 0 && txs.length === 0))
      throw lacking('all the missed transactions')
    for (const { hash, height, index, tx, tx_result: result } of txs) {
      const own = { 'tx.hash': [hash], 'tx.height': [height] }
      events.push(
        eventOf(
          query,
          'Tx',
          { TxResult: withoutZeros({ height, index, tx, result: withoutZeros(result) }) },
          result?.events,
          own,
        ),
      )
    }
  }
  return events
}

function canCatchUp(params: unknown): boolean {
  const { kind, others } = parse(params)
  return kind === 'Tx' || (others.length === 0 && (kind === 'NewBlock' || kind === 'NewBlockHeader'))
}

export const cometSubscriptions: SubscriptionDialect = {
  opens: /^subscribe$/,
  closes: /^unsubscribe(_all)?$/,
  namedBy: 'id',
  identify(result) {
    const height = heightOf(result)
    const [type, hash] = [valueAt(result, 'data', 'type'), valueAt(result, 'events', 'tx.hash', 0)]
    return height === undefined ? undefined : `${type} ${height} ${hash}`
  },
  start: async ({ params, ask }) => (canCatchUp(params) ? tipOf(ask) : undefined),
  async catchUp(resumption) {
    const { params, last, openedAt, wasCut, ask } = resumption
    const { query, kind = '' } = parse(params)
    if (!canCatchUp(params) && wasCut && !OF_ONE_NODE.test(kind)) throw lacking('the missed events of this query')
    // Other APIs have a method `subscribe` too, and their nodes give no such height.
    const height = canCatchUp(params) ? await tipOf(ask) : undefined
    if (height === undefined) return { method: '', results: [] }
    const results = await (kind === 'Tx'
      ? txEvents(resumption, height)
      : fetchEach(heightsAfter(heightOf(last) ?? openedAt, height), (one) => blockEvent(query, kind, one, ask)))
    return { method: '', results, height }
  },
}
