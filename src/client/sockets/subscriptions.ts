import { bytesToHex, mapKeyOf, utf8 } from '../../internal/bytes.js'
import { LruCache } from '../../internal/cache.js'
import { systemRandom } from '../../internal/environment.js'
import { replaceAt, textAt, valueAt } from '../../internal/json-text.js'
import { sha256 } from '../../internal/sha256.js'
import type { JsonRpcCall } from '../calls.js'
import type { SubscriptionDialect } from './dialect.js'

/** How far two endpoints' events may overlap at a move. */
const REMEMBERED_EVENTS = 1024
/** So many are kept, in order to find a reorganisation, unless they are longer than this. */
const RECALLED = { events: 128, characters: 8192 }

/** One of a caller's subscriptions. Names are JSON text. */
export interface Subscription {
  readonly dialect: SubscriptionDialect
  readonly call: JsonRpcCall
  readonly paramsText: string | undefined
  /** What the caller knows it by, for good. */
  readonly name: string
  /** What the endpoint of the moment knows it by. */
  remoteName: string
  /** The height up to which the caller has had everything. It never rejects. */
  openedAt: Promise<bigint | undefined>
  last?: unknown
  readonly recent: unknown[]
  /** The events that the caller has had, each with where it came from. */
  readonly seen: LruCache<string, object>
}

const keyOf = (identity: string): string => mapKeyOf(sha256(utf8(identity)))
const nameOf = (value: unknown): string => JSON.stringify(value) ?? ''
const pathOfName = ({ namedBy }: SubscriptionDialect): string[] =>
  namedBy === 'id' ? ['id'] : ['params', 'subscription']
const pathOfResult = ({ namedBy }: SubscriptionDialect): string[] =>
  namedBy === 'id' ? ['result'] : ['params', 'result']
const queryOf = ({ params }: JsonRpcCall): unknown => valueAt(params, 'query') ?? valueAt(params, 0)

/** What an endpoint calls the subscription that it opened with this reply. */
export const remoteNameIn = (reply: unknown, { namedBy }: SubscriptionDialect): string =>
  nameOf(valueAt(reply, namedBy))

/** The subscriptions on one caller's socket. */
export class Subscriptions {
  #all: Subscription[] = []

  get all(): readonly Subscription[] {
    return this.#all
  }

  /** Takes note of a subscription that an endpoint has granted, and gives the reply for the caller. */
  open(
    opening: Pick<Subscription, 'dialect' | 'call' | 'paramsText' | 'openedAt'>,
    reply: { text: string; value: unknown },
  ): string {
    const { dialect } = opening
    const remoteName = remoteNameIn(reply.value, dialect)
    const opened = { ...opening, remoteName, recent: [], seen: new LruCache<string, object>(REMEMBERED_EVENTS) }
    if (dialect.namedBy === 'id') {
      this.#all = [...this.#all, { ...opened, name: remoteName }]
      return reply.text
    }
    // Solana gives one name to two subscriptions that ask the same.
    const same = this.#all.find((one) => one.dialect === dialect && one.remoteName === remoteName)
    const name = same?.name ?? this.#unusedName(remoteName)
    if (!same) this.#all = [...this.#all, { ...opened, name }]
    return name === remoteName ? reply.text : replaceAt(reply.text, ['result'], name)
  }

  /** Forgets what a call unsubscribes from, and gives the call as the endpoint must get it. */
  close(dialect: SubscriptionDialect, call: JsonRpcCall, text: string): string {
    const named = queryOf(call)
    const isMeant = (one: Subscription): boolean =>
      dialect.namedBy === 'id' ? named === undefined || queryOf(one.call) === named : one.name === nameOf(named)
    const [first, ...others] = this.#all.filter((one) => one.dialect === dialect && isMeant(one))
    this.#all = this.#all.filter((one) => one !== first && !others.includes(one))
    return first && dialect.namedBy === 'result' ? replaceAt(text, ['params', 0], first.remoteName) : text
  }

  /** The subscription that a message is an event of. */
  of(message: unknown): Subscription | undefined {
    const names = { id: nameOf(valueAt(message, 'id')), result: nameOf(valueAt(message, 'params', 'subscription')) }
    return this.#all.find(({ dialect, remoteName }) => names[dialect.namedBy] === remoteName)
  }

  /** The event under the caller's name for it, unless the caller has had it from another source. */
  pass(subscription: Subscription, event: { text: string; value: unknown }, source: object): string | undefined {
    const { dialect, seen, recent, name } = subscription
    const result = valueAt(event.value, ...pathOfResult(dialect))
    const identity = dialect.identify?.(result) ?? textAt(event.text, pathOfResult(dialect)) ?? ''
    const key = keyOf(identity)
    if ((seen.get(key) ?? source) !== source) return undefined
    seen.set(key, source)
    subscription.last = dialect.catchUp && result
    const undone = dialect.undoes?.(result)
    if (undone) seen.delete(keyOf(undone))
    const kept = event.text.length <= RECALLED.characters && dialect.recall?.(result)
    if (kept && recent.push(kept) > RECALLED.events) recent.shift()
    if (dialect.once?.test(subscription.call.method) || valueAt(event.value, 'error'))
      this.#all = this.#all.filter((one) => one !== subscription)
    const path = pathOfName(dialect)
    return nameOf(valueAt(event.value, ...path)) === name ? event.text : replaceAt(event.text, path, name)
  }

  /** After a move, a new endpoint may hand out a name that the caller has from an old one. */
  #unusedName(wanted: string): string {
    if (!this.#all.some(({ name }) => name === wanted)) return wanted
    const isText = wanted.startsWith('"')
    const random = `0x${bytesToHex(systemRandom(isText ? 16 : 6))}`
    return nameOf(isText ? random : Number(random))
  }
}
