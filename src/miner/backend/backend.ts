import { base64 } from '@scure/base'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { NO_BYTES, utf8 } from '../../internal/bytes.js'
import { remembering } from '../../internal/cache.js'
import {
  endToEndHeaders,
  type HeaderList,
  type HttpRequest,
  hasParentSegment,
  parseHttpUrl,
  TOKEN,
} from '../../net/http.js'
import { refusal } from '../refusal.js'
import type { SessionKey } from '../store/store.js'

/** The server that does a service's work. */
export interface Backend {
  /** A relay's path is added to this one, and can never lead out of it. */
  url: string
  /** More servers that do the same work, up to 63. A request goes to another only if the first certainly got nothing. */
  otherUrls?: readonly string[]
  /** Which healthy server gets a request. Default `first_healthy`. */
  balancing?: 'first_healthy' | 'round_robin'
  healthCheck?: {
    /** Under the backend's own, and healthy if GET gives 2xx. Default: HEAD of the URL, and healthy below 500. */
    path?: string
    /** Default 5,000. A backend of one server is checked only on demand. */
    intervalMs?: number
  }
  /** Replace the relay's headers of the same names. */
  headers?: Readonly<Record<string, string>>
  /** Sent as HTTP Basic. Default: the URL's, if it has any. */
  authentication?: { username: string; password: string }
  /** Tells the backend the relay's supplier, service, session and application, in `Pocket-*` headers. */
  forwardPocketHeaders?: boolean
}

/** What is sent to one of a backend's servers. */
export interface Target {
  host: string
  /** @throws `miner/malformed` */
  request(inner: HttpRequest, session: SessionKey): HttpRequest
  handshake(session: SessionKey): { url: string; headers: HeaderList }
  probe: HttpRequest
}

/** CONNECT would open a tunnel, and TRACE would echo our credentials. */
const FORBIDDEN_METHODS = /^(connect|trace|track)$/i

function pocketHeaders({ header, operatorAddress }: SessionKey): HeaderList {
  return [
    ['Pocket-Supplier', operatorAddress],
    ['Pocket-Service', header.serviceId],
    ['Pocket-Session-Id', header.sessionId],
    ['Pocket-Application', header.applicationAddress],
    ['Pocket-Session-Start-Height', `${header.sessionStartBlockHeight}`],
    ['Pocket-Session-End-Height', `${header.sessionEndBlockHeight}`],
  ]
}

function fixedHeaders({ headers = {}, authentication }: Backend, url: URL): HeaderList {
  const fromUrl = url.username
    ? { username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) }
    : undefined
  const login = authentication ?? fromUrl
  const listed = Object.entries(headers).filter(([name]) => !login || name.toLowerCase() !== 'authorization')
  const invalid = listed.find(([name, value]) => !TOKEN.test(name) || /[^\t\x20-\x7e]/.test(value))
  if (invalid)
    throw new RingsumError(
      'argument/invalid',
      `The backend header "${invalid[0]}" has a character that HTTP cannot carry.`,
    )
  return login
    ? [...listed, ['Authorization', `Basic ${base64.encode(utf8(`${login.username}:${login.password}`))}`]]
    : listed
}

/**
 * As poktroll does it: paths joined and cleaned, and queries merged and sorted. But the backend's own keys win, and a
 * path keeps its final slash.
 */
function urlFor(backend: URL, relayed: string): string {
  const inner = URL.canParse(relayed, 'http://relay') ? new URL(relayed, 'http://relay') : undefined
  if (!inner || hasParentSegment(inner.pathname)) throw refusal('miner/malformed', "the inner request's URL is invalid")
  const joined = `${backend.pathname}/${inner.pathname}`.replace(/\/+/g, '/')
  // The root stands for the backend's own URL, to which a slash would be a change.
  const path = /^\/*$/.test(inner.pathname) ? joined.replace(/(.)\/$/, '$1') : joined
  if (!inner.search && !backend.search) return backend.origin + path
  const query = new URLSearchParams([
    ...[...inner.searchParams].filter(([key]) => !backend.searchParams.has(key)),
    ...backend.searchParams,
  ])
  query.sort()
  return `${backend.origin}${path}?${query}`
}

/** Says nothing of the backend, since it goes back to the sender. */
export function explain(error: unknown): RingsumError {
  if (isRingsumError(error, 'net/timeout')) return refusal('miner/timeout', 'the backend took too long', error)
  if (isRingsumError(error, 'net/too-large'))
    return refusal('miner/response-too-large', "the backend's response is too large", error)
  if (isRingsumError(error, 'net/no-room'))
    return refusal('miner/internal', "the supplier has no room for the backend's response", error)
  return refusal('miner/internal', 'the backend could not be reached', error)
}

export function prepareTarget(backend: Backend, url: string): Target {
  const base = parseHttpUrl(url)
  const fixed = fixedHeaders(backend, base)
  const replaced = new Set(fixed.map(([name]) => name.toLowerCase()))
  // CGI and its heirs read an underscore as a dash.
  const mayPass = (name: string): boolean => !replaced.has(name) && !/^pocket[-_]/.test(name)
  const about = (session: SessionKey): HeaderList => (backend.forwardPocketHeaders ? pocketHeaders(session) : [])
  const own = base.origin + base.pathname + base.search
  const urlOf = remembering((relayed) => urlFor(base, relayed))
  const checked = backend.healthCheck?.path

  return {
    host: base.host,
    request({ method, url: relayed, headers: given, body }, session) {
      if (!TOKEN.test(method) || FORBIDDEN_METHODS.test(method))
        throw refusal('miner/malformed', "the inner request's method is not allowed")
      const passed = endToEndHeaders(given).filter(([name]) => mayPass(name.toLowerCase()))
      return { method, url: urlOf(relayed), headers: [...about(session), ...passed, ...fixed], body }
    },
    handshake: (session) => ({ url: own, headers: [...about(session), ...fixed] }),
    probe: {
      method: checked ? 'GET' : 'HEAD',
      url: checked ? urlFor(base, checked) : own,
      headers: fixed,
      body: NO_BYTES,
    },
  }
}
