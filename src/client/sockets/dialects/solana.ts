import { integerOf, valueAt } from '../../../internal/json-text.js'
import { highest } from '../../../internal/numbers.js'
import { lacking, resultOf } from '../../calls.js'
import type { Resumption, SubscriptionDialect } from '../dialect.js'
import { fetchEach } from './gap.js'

/** Solana's largest page. */
const PAGE_SIZE = 1000
const COMMITMENTS = ['processed', 'confirmed', 'finalized']
/** Each of these events replaces the one before it, or tells of one node's own progress. */
const SUPERSEDED = /^(root|slot|slotsUpdates|vote)Subscribe$/

const commitmentOf = (params: unknown): string => `${valueAt(params, 1, 'commitment') ?? 'finalized'}`
/** A node keeps no history of what is only processed. */
const recordedAs = (params: unknown): string => (commitmentOf(params) === 'finalized' ? 'finalized' : 'confirmed')
const slotOf = (result: unknown): bigint | undefined => integerOf(valueAt(result, 'context', 'slot'))
const mentionedIn = (params: unknown): unknown => valueAt(params, 0, 'mentions', 0)

/** A node keeps no earlier states of an account, so the client gets the one of the moment, if that is news. */
async function accountNow({ params, last, wasCut, ask }: Resumption): Promise<unknown[]> {
  if (!last && !wasCut) return []
  const config = { ...Object(valueAt(params, 1)), minContextSlot: valueAt(last, 'context', 'slot') }
  const now = await resultOf(ask, 'getAccountInfo', [valueAt(params, 0), config])
  const stateOf = (result: unknown): string => JSON.stringify(valueAt(result, 'value') ?? null)
  return stateOf(now) === stateOf(last) ? [] : [now]
}

async function signatureNow({ params, ask }: Resumption): Promise<unknown[]> {
  const statuses = await resultOf(ask, 'getSignatureStatuses', [[valueAt(params, 0)]])
  const { slot, err, confirmationStatus } = Object(valueAt(statuses, 'value', 0))
  const isReached = COMMITMENTS.indexOf(confirmationStatus) >= COMMITMENTS.indexOf(commitmentOf(params))
  return isReached ? [{ context: { slot }, value: { err } }] : []
}

async function missedLogs({ params, last, openedAt, ask }: Resumption): Promise<unknown[]> {
  // The last event's slot is asked for again, since the break may have come in the middle of it.
  const from = highest(slotOf(last), openedAt === undefined ? undefined : openedAt + 1n)
  if (from === undefined) throw lacking('the slot at which the subscription began')
  const commitment = recordedAs(params)
  const listed = await resultOf(ask, 'getSignaturesForAddress', [mentionedIn(params), { commitment, limit: PAGE_SIZE }])
  const missed = Array.isArray(listed) ? listed.filter(({ slot }) => slot >= from).reverse() : undefined
  if (!missed || missed.length === PAGE_SIZE) throw lacking('all the missed transactions')
  return fetchEach(missed, async ({ signature, slot, err }) => {
    const found = await resultOf(ask, 'getTransaction', [signature, { commitment, maxSupportedTransactionVersion: 0 }])
    if (!found) throw lacking('a missed transaction')
    return { context: { slot }, value: { signature, err, logs: valueAt(found, 'meta', 'logMessages') } }
  })
}

async function missedBy(resumption: Resumption): Promise<unknown[]> {
  const { method, params, wasCut } = resumption
  if (method === 'accountSubscribe') return accountNow(resumption)
  if (method === 'signatureSubscribe') return signatureNow(resumption)
  if (method === 'logsSubscribe' && mentionedIn(params)) return missedLogs(resumption)
  if (wasCut && !SUPERSEDED.test(method)) throw lacking(`the missed events of ${method}`)
  return []
}

export const solanaSubscriptions: SubscriptionDialect = {
  opens: /^(account|block|logs|program|root|signature|slot|slotsUpdates|vote)Subscribe$/,
  closes: /^(account|block|logs|program|root|signature|slot|slotsUpdates|vote)Unsubscribe$/,
  namedBy: 'result',
  once: /^signatureSubscribe$/,
  asksOverHttp: true,
  identify(result) {
    const signature = valueAt(result, 'value', 'signature')
    return typeof signature === 'string' ? signature : undefined
  },
  start: async ({ method, params, ask }) =>
    method === 'logsSubscribe' && mentionedIn(params)
      ? integerOf(await resultOf(ask, 'getSlot', [{ commitment: recordedAs(params) }]))
      : undefined,
  catchUp: async (resumption) => ({
    method: resumption.method.replace('Subscribe', 'Notification'),
    results: await missedBy(resumption),
  }),
}
