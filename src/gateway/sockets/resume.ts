import { RingsumError } from '../../errors/index.js'
import { valueAt } from '../json/text.js'
import type { Link } from './link.js'
import { remoteNameIn, type Subscription, type Subscriptions } from './subscriptions.js'

async function reopen({ call, paramsText, dialect }: Subscription, link: Link): Promise<string> {
  const reply = await link.call(call.method, paramsText)
  if (valueAt(reply, 'result') !== undefined) return remoteNameIn(reply, dialect)
  throw new RingsumError('gateway/bad-reply', 'The endpoint turned a subscription down.')
}

async function missedBy(subscription: Subscription, link: Link): Promise<unknown[]> {
  const { dialect, call, last, openedAt, name } = subscription
  const missed = await dialect.catchUp?.({
    params: call.params,
    last,
    openedAt,
    call: async (method, params) => valueAt(await link.call(method, JSON.stringify(params)), 'result'),
  })
  const { method, results = [] } = missed ?? {}
  return results.map((result) => ({ jsonrpc: '2.0', method, params: { subscription: JSON.parse(name), result } }))
}

/**
 * Opens every subscription on a new link, and fetches what may have been missed, while the old link goes on delivering.
 * Resolves to the step that switches over, which gives the events that the caller has not had.
 */
export async function resume(subscriptions: Subscriptions, link: Link): Promise<() => string[]> {
  const resumed = await Promise.all(
    subscriptions.all.map(async (subscription) => ({
      subscription,
      remoteName: await reopen(subscription, link),
      missed: await missedBy(subscription, link),
    })),
  )
  return () =>
    resumed.flatMap(({ subscription, remoteName, missed }) => {
      subscription.remoteName = remoteName
      return missed.flatMap(
        (value) => subscriptions.pass(subscription, { text: JSON.stringify(value), value }, missed) ?? [],
      )
    })
}
