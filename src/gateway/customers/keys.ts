import { RingsumError } from '../../errors/index.js'
import { bytesToHex, utf8 } from '../../internal/bytes.js'
import { orNothing } from '../../internal/or-nothing.js'
import { sha256 } from '../../internal/sha256.js'
import { type AllowedOrigins, originIn } from '../../net/cors.js'
import { bearerTokenIn, type HttpRequest, headerOf } from '../../net/http.js'
import { splitUrl, withoutParameters } from '../http/route.js'

const PARAMETER = 'api_key'
/** When a header has the key, a segment of the path is suspected of being another only from this length on. */
const LONG_SEGMENT = 16

/**
 * One caller's key. It comes in `Authorization`, with or without `Bearer`; in `X-Api-Key`; in `?api_key=`; or as the
 * first or the second segment of the path.
 */
export interface ApiKey {
  /** For usage, logs, metrics and reports. Keys of one name share their quotas. */
  name: string
  /** The SHA-256 of the key, in hex. */
  sha256: string
  /** Each call of a batch counts, and each WebSocket message that the caller sends. Default: no limit. */
  requestsPerSecond?: number
  /** How many may come at once. Default: one second's worth. */
  burst?: number
  /** The most calls and WebSocket events in a day, and in a calendar month, of UTC. Default: no limit. */
  dailyQuota?: number
  monthlyQuota?: number
  /** The ids of the services that it may use, and whose status it may see. Default: all. */
  services?: readonly string[]
  /** The JSON-RPC methods and the paths that it may call. One that ends in `*` is a prefix. Default: all. */
  methods?: readonly string[]
  /** With a list, only requests whose `Origin` is in it are served. */
  origins?: AllowedOrigins
  /** In milliseconds since 1970. Default: never. */
  expiresAt?: number
}

export const digestOf = (key: string): string => bytesToHex(sha256(utf8(key)))

function problemWith(key: ApiKey): string | undefined {
  const { requestsPerSecond = 1, burst = 1, dailyQuota = 0, monthlyQuota = 0, expiresAt = 0 } = key
  if (!/^[\da-f]{64}$/i.test(key.sha256)) return 'its sha256 must be 64 hex digits'
  if (!(requestsPerSecond > 0 && burst >= 1)) return 'its rate must be above 0, and its burst at least 1'
  if (![dailyQuota, monthlyQuota].every((quota) => Number.isSafeInteger(quota) && quota >= 0))
    return 'a quota must be a whole number'
  if (key.methods?.some((pattern) => /\*./.test(pattern))) return 'a * may only end a method'
  if (key.origins?.some((pattern) => pattern !== '*' && !originIn(pattern)))
    return 'an origin must be like https://app.example.com or https://*.example.com'
  return Number.isFinite(expiresAt) ? undefined : 'its expiry must be a time'
}

/** @throws `argument/invalid` */
export function checkKeys(keys: readonly ApiKey[]): void {
  const digests = new Set<string>()
  for (const key of keys) {
    const problem = problemWith(key) ?? (digests.has(key.sha256.toLowerCase()) ? 'it is listed twice' : undefined)
    if (problem) throw new RingsumError('argument/invalid', `The API key "${key.name}" cannot be used: ${problem}.`)
    digests.add(key.sha256.toLowerCase())
  }
}

/** Finds which of the known keys a request has, and gives the request without any trace of one. */
export function takeKey<Key>(
  request: HttpRequest,
  known: ReadonlyMap<string, Key>,
): { key: Key | undefined; request: HttpRequest } {
  const { url, headers } = request
  const [path, query] = splitUrl(url)
  const authorization = headerOf(headers, 'authorization')
  const given =
    headerOf(headers, 'x-api-key') ??
    (query ? new URLSearchParams(query).get(PARAMETER) : undefined) ??
    bearerTokenIn(authorization) ??
    authorization
  const named = given ? known.get(digestOf(given)) : undefined

  let key = named
  // A page's own address, in Referer, may hold the key.
  let kept = headers.filter(([header]) => !/^(authorization|x-api-key|referer)$/i.test(header))
  const segments = path.split('/').filter((segment, i) => {
    if (i > 2 || !segment || (named && segment.length < LONG_SEGMENT && segment !== given)) return true
    const text = orNothing(() => decodeURIComponent(segment)) ?? segment
    const found = known.get(digestOf(text))
    if (!found) return true
    key ??= found
    // Proxies copy the path into headers of their own.
    kept = kept.filter(([, value]) => value !== text && !value.includes(`/${segment}`))
    return false
  })
  const rest = (segments.join('/') || '/') + url.slice(path.length)
  return { key, request: { ...request, url: withoutParameters(rest, [PARAMETER]), headers: kept } }
}
