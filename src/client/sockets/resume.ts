import { RingsumError } from '../../errors/index.js'
import type { Clock } from '../../internal/environment.js'
import { valueAt } from '../../internal/json-text.js'
import { highest } from '../../internal/numbers.js'
import { sleep } from '../../internal/wait.js'
import type { Call } from '../calls.js'
import { inabilityOf } from '../judge/reply.js'
import type { SubscriptionDialect } from './dialect.js'
import type { Link } from './link.js'
import { remoteNameIn, type Subscription, type Subscriptions } from './subscriptions.js'

/** A node that is over its rate limit, or a moment behind, is asked again after each of these. */
const PAUSES_MS = [250, 750]

export interface ResumeParts {
  clock: Clock
  callOverHttp?: Call
}

/** How a dialect makes its own calls, while `link` carries its subscriptions. */
export function askerFor(dialect: SubscriptionDialect, link: Link, { clock, callOverHttp }: ResumeParts): Call {
  const overLink: Call = async (method, params) => Object((await link.call(method, JSON.stringify(params))).value)
  const call = (dialect.asksOverHttp && callOverHttp) || overLink
  return async (method, params) => {
    for (const pauseMs of PAUSES_MS) {
      const reply = await call(method, params)
      const inability = reply.error && inabilityOf(reply.error, { method })
      if (inability !== 'overloaded' && inability !== 'behind') return reply
      await sleep(clock, pauseMs)
    }
    return call(method, params)
  }
}

async function reopen({ call, paramsText, dialect }: Subscription, link: Link): Promise<string> {
  const { value } = await link.call(call.method, paramsText)
  if (valueAt(value, 'result') !== undefined) return remoteNameIn(value, dialect)
  throw new RingsumError('client/refused', 'The endpoint turned a subscription down.')
}

async function missedBy(
  subscription: Subscription,
  ask: Call,
  wasCut: boolean,
): Promise<{ events: unknown[]; height?: bigint }> {
  const { dialect, call: subscribing, name } = subscription
  const openedAt = await subscription.openedAt
  const { last, recent } = subscription
  const call = async (method: string, params: unknown[]): Promise<unknown> => (await ask(method, params)).result
  const resumption = {
    ...subscribing,
    params: subscribing.params,
    last,
    recent: [...recent],
    openedAt,
    wasCut,
    call,
    ask,
  }
  const { method, results = [], height } = (await dialect.catchUp?.(resumption)) ?? {}
  const events = results.map((result) =>
    dialect.namedBy === 'id'
      ? { jsonrpc: '2.0', id: JSON.parse(name), result }
      : { jsonrpc: '2.0', method, params: { subscription: JSON.parse(name), result } },
  )
  return { events, height: highest(openedAt, height) }
}

/**
 * Opens every subscription on a new link, and fetches what may have been missed, while the old link goes on delivering.
 * Resolves to the step that switches over, which gives the events that the caller has not had.
 * @throws `Declined` if some may be missing.
 */
export async function resume(
  subscriptions: Subscriptions,
  { old, next }: { old: Link; next: Link },
  parts: ResumeParts,
): Promise<() => string[]> {
  const resumed = await Promise.all(
    subscriptions.all.map(async (subscription) => ({
      subscription,
      remoteName: await reopen(subscription, next),
      ...(await missedBy(subscription, askerFor(subscription.dialect, next, parts), !old.isOpen())),
    })),
  )
  return () =>
    resumed.flatMap(({ subscription, remoteName, events, height }) => {
      subscription.remoteName = remoteName
      subscription.openedAt = Promise.resolve(height)
      return events.flatMap(
        (value) => subscriptions.pass(subscription, { text: JSON.stringify(value), value }, events) ?? [],
      )
    })
}
