import { RingsumError } from '../../errors/index.js'
import { createTokenBucket, type TokenBucket } from '../../internal/bucket.js'
import type { Clock } from '../../internal/environment.js'
import { isForeign } from '../../net/cors.js'
import { type HttpRequest, headerOf } from '../../net/http.js'
import type { Service } from '../services.js'
import { type ApiKey, checkKeys, takeKey } from './keys.js'
import { type Asked, refuseAdminMethods, requireListed } from './methods.js'
import { createQuotas, type Quotas } from './quotas.js'
import { createCalendar, type UsageMeter } from './usage.js'

const ANONYMOUS = '(anonymous)'

/** Whoever sent a request. Its key is looked up at each use, since a WebSocket outlives changes to it. */
export interface Caller {
  name?: string
  mayUse(serviceId: string): boolean
  /** `asked` is called only if there is a rule to apply. @throws `gateway/method-refused` */
  requireMethods(service: Service, asked: () => Asked): void
  /**
   * Calls count against the rate and the quotas, events against the quotas, and the opening of a socket against the rate.
   * @throws `gateway/forbidden`, `gateway/rate-limited`, `gateway/over-quota`; and `gateway/unauthenticated` once the key
   * is withdrawn or has expired.
   */
  charge(serviceId: string, count: number, what?: 'call' | 'event' | 'socket'): void
  /** Notes, for the bill, a call that has ended or an event. */
  count(serviceId: string, method: string, what: 'answered' | 'failed' | 'event'): void
}

export interface Access {
  /** Gives the request without its credentials. @throws `gateway/unauthenticated`, `gateway/forbidden` */
  admit(request: HttpRequest): { caller: Caller; request: HttpRequest }
  /** Whether callers need a key. */
  hasKeys(): boolean
  /** Counts requests that another gateway served against a rate. `tag` is what `onUsage` gave it. */
  debit(tag: string, count: number): void
  readonly quotas: Quotas
  /** Without a list, everybody is admitted. Checks the keys, and returns the step that puts them in force. */
  prepare(keys: readonly ApiKey[] | undefined): () => void
}

interface AccessParts {
  clock: Clock
  usage: UsageMeter | undefined
  /** These tell the other gateways what counts against a key's rate, and against its quotas. */
  onUsage(tag: string, count: number): void
  onSpent(key: ApiKey, count: number): void
}

/** Other gateways know it by its tag, which is too short to test a guess at the key against. */
type Held = ApiKey & { tag: string; bucket?: TokenBucket }

const unauthenticated = (): RingsumError =>
  new RingsumError('gateway/unauthenticated', 'Send a valid API key, in Authorization, X-Api-Key or ?api_key=.')

export function createAccess({ clock, usage, onUsage, onSpent }: AccessParts): Access {
  const quotas = createQuotas(clock, usage?.earlier ?? [])
  const today = createCalendar(() => clock.now())
  let held: Map<string, Held> | undefined
  let byTag = new Map<string, Held>()

  function valid(key: Held | undefined): Held {
    if (!key) throw unauthenticated()
    if (key.expiresAt !== undefined && clock.now() >= key.expiresAt)
      throw new RingsumError('gateway/unauthenticated', 'This API key has expired.')
    return key
  }

  function take(key: Held, count: number, what: 'call' | 'event' | 'socket'): void {
    quotas.requireRoom(key, count)
    if (key.bucket && what !== 'event') {
      const retryAfterMs = key.bucket.take(count)
      if (retryAfterMs)
        throw new RingsumError('gateway/rate-limited', 'This key is over its rate limit.', {
          details: { retryAfterMs },
        })
      onUsage(key.tag, count)
    }
    if (what === 'socket') return
    quotas.add(key.name, count)
    onSpent(key, count)
  }

  function callerWith(digest: string, name?: string): Caller {
    const mayUse = (serviceId: string): boolean => held?.get(digest)?.services?.includes(serviceId) ?? true
    return {
      name,
      mayUse,
      requireMethods({ settings }, read) {
        const listed = held?.get(digest)?.methods
        if (!listed && !settings.refuseAdminMethods) return
        const asked = read()
        if (settings.refuseAdminMethods) refuseAdminMethods(asked)
        if (listed) requireListed(listed, asked)
      },
      charge(serviceId, count, what = 'call') {
        if (!held) return
        const key = valid(held.get(digest))
        if (!mayUse(serviceId)) throw new RingsumError('gateway/forbidden', `This key may not use "${serviceId}".`)
        if (count > 0) take(key, count, what)
      },
      count(service, method, what) {
        const [failed, events] = [Number(what === 'failed'), Number(what === 'event')]
        usage?.count({ day: today(), key: name ?? ANONYMOUS, service, method, calls: 1 - events, failed, events })
      },
    }
  }
  const anybody = callerWith('')

  /** A reload does not refill a bucket whose limits stay. */
  function hold(key: ApiKey): [string, Held] {
    const { requestsPerSecond: rate, burst } = key
    const digest = key.sha256.toLowerCase()
    const before = held?.get(digest)
    const kept = before?.requestsPerSecond === rate && before?.burst === burst ? before?.bucket : undefined
    return [
      digest,
      {
        ...key,
        sha256: digest,
        tag: `${key.name}/${digest.slice(0, 3)}`,
        bucket: kept ?? (rate ? createTokenBucket(clock, rate, burst ?? Math.ceil(rate)) : undefined),
      },
    ]
  }

  return {
    quotas,
    hasKeys: () => held !== undefined,
    admit(given) {
      if (!held) return { request: given, caller: anybody }
      const { key, request } = takeKey(given, held)
      const { sha256, name, origins } = valid(key)
      if (origins && (headerOf(given.headers, 'origin') === undefined || isForeign({ origins }, given)))
        throw new RingsumError(
          'gateway/forbidden',
          'This key may be used only by pages from the origins that it lists.',
        )
      return { caller: callerWith(sha256, name), request }
    },
    debit: (tag, count) => byTag.get(tag)?.bucket?.debit(count),
    prepare(keys) {
      checkKeys(keys ?? [])
      return () => {
        held = keys && new Map(keys.map(hold))
        byTag = new Map([...(held?.values() ?? [])].map((key) => [key.tag, key]))
      }
    },
  }
}
