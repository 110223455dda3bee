import { RingsumError } from '../../errors/index.js'
import { createTokenBucket, type TokenBucket } from '../../internal/bucket.js'
import { bytesToHex, utf8 } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import { sha256 } from '../../internal/sha256.js'
import { bearerTokenIn, type HttpRequest, headerOf } from '../../net/http.js'
import { splitUrl, withoutParameters } from './route.js'

const PARAMETER = 'api_key'

/** One caller's key. It comes in `Authorization`, with or without `Bearer`; in `X-Api-Key`; or in `?api_key=`. */
export interface ApiKey {
  /** For logs, metrics and reports. */
  name: string
  /** The SHA-256 of the key, in hex. */
  sha256: string
  /** Each call of a batch counts, and each WebSocket message that the caller sends. Default: no limit. */
  requestsPerSecond?: number
  /** How many may come at once. Default: one second's worth. */
  burst?: number
  /** The ids of the services that it may use. Default: all. */
  services?: readonly string[]
}

/** Whoever sent a request. */
export interface Caller {
  name?: string
  /** @throws `gateway/forbidden`, `gateway/rate-limited`; and `gateway/unauthenticated` once the key is withdrawn. */
  charge(serviceId: string, count: number): void
}

export interface Access {
  /** Gives the request without its credentials. @throws `gateway/unauthenticated` */
  admit(request: HttpRequest): { caller: Caller; request: HttpRequest }
  /** Counts requests that another gateway served. `key` is what `onUsage` gave it. */
  debit(key: string, count: number): void
  /** Without a list, everybody is admitted. Checks the keys, and returns the step that puts them in force. */
  prepare(keys: readonly ApiKey[] | undefined): () => void
}

/** Other gateways know it by its tag, which is too short to test a guess at the key against. */
type Held = ApiKey & { tag: string; bucket?: TokenBucket }

export const digestOf = (key: string): string => bytesToHex(sha256(utf8(key)))

const bearerOf = ({ headers }: Pick<HttpRequest, 'headers'>): string | undefined =>
  bearerTokenIn(headerOf(headers, 'authorization')) ?? headerOf(headers, 'authorization')

const unauthenticated = (): RingsumError =>
  new RingsumError('gateway/unauthenticated', 'Send a valid API key, in Authorization, X-Api-Key or ?api_key=.')

function problemWith({ sha256, requestsPerSecond = 1, burst = 1 }: ApiKey, all: readonly ApiKey[]): string | undefined {
  if (!/^[\da-f]{64}$/i.test(sha256)) return 'its sha256 must be 64 hex digits'
  if (all.filter((other) => other.sha256.toLowerCase() === sha256.toLowerCase()).length > 1) return 'it is listed twice'
  return requestsPerSecond > 0 && burst >= 1 ? undefined : 'its rate must be above 0, and its burst at least 1'
}

export function createAccess(clock: Clock, onUsage: (key: string, count: number) => void): Access {
  let held: Map<string, Held> | undefined
  let byTag = new Map<string, Held>()

  function charge(digest: string, serviceId: string, count: number): void {
    if (!held) return
    const key = held.get(digest)
    if (!key) throw unauthenticated()
    if (key.services && !key.services.includes(serviceId))
      throw new RingsumError('gateway/forbidden', `This key may not use "${serviceId}".`)
    const retryAfterMs = count > 0 && key.bucket?.take(count)
    if (retryAfterMs)
      throw new RingsumError('gateway/rate-limited', 'This key is over its rate limit.', { details: { retryAfterMs } })
    if (count > 0 && key.bucket) onUsage(key.tag, count)
  }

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
        tag: `${key.name}/${digest.slice(0, 3)}`,
        bucket: kept ?? (rate ? createTokenBucket(clock, rate, burst ?? Math.ceil(rate)) : undefined),
      },
    ]
  }

  return {
    admit(request) {
      if (!held) return { request, caller: { charge: (serviceId, count) => charge('', serviceId, count) } }
      const { url, headers } = request
      const key =
        headerOf(headers, 'x-api-key') ?? new URLSearchParams(splitUrl(url)[1]).get(PARAMETER) ?? bearerOf(request)
      const digest = key ? digestOf(key) : ''
      const name = held.get(digest)?.name
      if (name === undefined) throw unauthenticated()
      return {
        caller: { name, charge: (serviceId, count) => charge(digest, serviceId, count) },
        request: {
          ...request,
          url: withoutParameters(url, [PARAMETER]),
          // A page's own address, in Referer, may hold the key.
          headers: headers.filter(([header]) => !/^(authorization|x-api-key|referer)$/i.test(header)),
        },
      }
    },
    debit: (key, count) => byTag.get(key)?.bucket?.debit(count),
    prepare(keys) {
      for (const key of keys ?? []) {
        const problem = problemWith(key, keys ?? [])
        if (problem) throw new RingsumError('argument/invalid', `The API key "${key.name}" cannot be used: ${problem}.`)
      }
      return () => {
        held = keys && new Map(keys.map(hold))
        byTag = new Map([...(held?.values() ?? [])].map((key) => [key.tag, key]))
      }
    },
  }
}
