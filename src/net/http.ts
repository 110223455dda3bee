import { RingsumError } from '../errors/index.js'
import { utf8 } from '../internal/bytes.js'

/** Headers in order. A name may repeat, and its letter case means nothing. */
export type HeaderList = readonly (readonly [name: string, value: string])[]

/** A whole HTTP request. Where a server received it, `url` is the path and query alone. */
export interface HttpRequest {
  method: string
  url: string
  headers: HeaderList
  body: Uint8Array
}

/** What comes before a response's body. */
export interface ResponseHead {
  status: number
  headers: HeaderList
}

/** Takes a body as it arrives. */
export interface BodySink {
  write(chunk: Uint8Array): void
  /** Asked after each write. While the sink has too much, it gives a promise of room, and the client stops reading. */
  whenRoom?(): Promise<void> | undefined
  /** From now to the last byte, in place of what is left of the exchange's. */
  timeoutMs: number
}

/** A whole HTTP response. */
export interface HttpResponse extends ResponseHead {
  body: Uint8Array
}

/** A server's logic, apart from any socket. */
export type HttpHandler = (request: HttpRequest) => Promise<HttpResponse>

/** The bounds of one exchange. */
export interface SendOptions {
  /** For the whole exchange, from connecting to the last byte. */
  timeoutMs: number
  /** The largest body to accept. */
  maxBytes: number
  /** Refuses a host with a private address. For URLs that strangers chose. */
  publicOnly?: boolean
  /** May return a sink, which then gets the body, still up to `maxBytes`; the response has none. A client may ignore it. */
  divert?: (head: ResponseHead) => BodySink | undefined
  /** For a gRPC server: HTTP/2 alone, with the trailers added to the headers. `fetch` cannot, and ignores it. */
  http2?: boolean
  signal?: AbortSignal
}

/** The network, as the SDK sees it. It follows no redirect, and a response's headers always agree with its body. */
export interface HttpClient {
  /**
   * @throws `net/unreachable`, with `details.unsent` if the server certainly got nothing; `net/timeout`,
   * `net/too-large`, `net/private-address`, or the signal's reason.
   */
  send(request: HttpRequest, options: SendOptions): Promise<HttpResponse>
  close(): Promise<void>
}

/** Gives the first value of a header. `name` is in lower case. */
export function headerOf(headers: HeaderList, name: string): string | undefined {
  return headers.find(([other]) => other.length === name.length && other.toLowerCase() === name)?.[1]
}

/** The token in the value of an `Authorization` header, if its scheme is `Bearer` or locksign's `ApiKey`. */
export const bearerTokenIn = (authorization = ''): string | undefined =>
  /^(?:bearer|apikey)\s+(.*)$/i.exec(authorization)?.[1]

/** Whether a body is events, to be passed on as they come. */
export const isEventStream = (headers: HeaderList): boolean =>
  /^\s*(text\/event-stream|application\/x-ndjson)\s*(;|$)/i.test(headerOf(headers, 'content-type') ?? '')

/** Whether a path has `..` in it, in any form that some server decodes before it resolves the path. */
export const hasParentSegment = (path: string): boolean => /(^|\/|\\|%2f|%5c)(\.|%2e){2}($|\/|\\|;|%2f|%5c)/i.test(path)

const ONE_HOP =
  /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|expect|host|content-length)$/i
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/

/** The headers that a proxy passes on: not those about one connection, nor any that HTTP cannot carry. */
export function endToEndHeaders(headers: HeaderList): HeaderList {
  const named = headerOf(headers, 'connection')
    ?.toLowerCase()
    .split(',')
    .map((name) => name.trim())
  return headers.filter(
    ([name, value]) =>
      !ONE_HOP.test(name) && TOKEN.test(name) && FIELD_VALUE.test(value) && !named?.includes(name.toLowerCase()),
  )
}

/** A response that no browser will take for anything but text. */
export function textResponse(status: number, text: string, type = 'text/plain; charset=utf-8'): HttpResponse {
  const headers = [
    ['content-type', type],
    ['x-content-type-options', 'nosniff'],
  ] as const
  return { status, headers, body: utf8(text) }
}

/** A response with a value as JSON. */
export const jsonResponse = (status: number, value: unknown): HttpResponse =>
  textResponse(status, JSON.stringify(value), 'application/json')

// These name the host alone, because a URL's path and query often hold an API key.

export const timedOut = (url: URL, ms: number): RingsumError =>
  new RingsumError('net/timeout', `${url.host} did not answer within ${ms} ms.`)

export const tooLarge = (url: URL, bytes: number): RingsumError =>
  new RingsumError('net/too-large', `The answer from ${url.host} is over the limit of ${bytes} bytes.`)

const BEFORE_CONNECTING: readonly unknown[] = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT']

export function unreachable(url: URL, cause: unknown, unsent?: boolean): RingsumError {
  const error = cause as { code?: unknown; cause?: { code?: unknown } } | undefined
  const reason = error?.code ?? error?.cause?.code
  return new RingsumError('net/unreachable', `Could not reach ${url.host}${reason ? ` (${reason})` : ''}.`, {
    cause,
    details: { unsent: unsent ?? BEFORE_CONNECTING.includes(reason) },
  })
}

export function parseHttpUrl(text: string): URL {
  try {
    const url = new URL(text)
    if (url.protocol === 'http:' || url.protocol === 'https:') return url
  } catch {
    // Reported below, without the text.
  }
  throw new RingsumError('net/invalid-url', 'Expected a URL that begins with http:// or https://.')
}
