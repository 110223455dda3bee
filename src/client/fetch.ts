import { concat } from '../internal/bytes.js'
import type { Clock } from '../internal/environment.js'
import { endToEndHeaders, type HttpRequest, headerOf, isEventStream, type ResponseHead, timedOut } from '../net/http.js'
import { type Endpoint, httpUrlOf } from './endpoints.js'
import type { Destination, Exchange } from './exchange.js'

/** Stands in for the host of a bare path. */
const ANY_ORIGIN = 'http://relay.invalid'
const WITHOUT_BODY = [204, 205, 304]

type Fetched = ResponseHead & { endpoint: Endpoint; body: Uint8Array | ReadableStream<Uint8Array> }

function readableOf(parts: AsyncIterable<Uint8Array>, cancel: () => void): ReadableStream<Uint8Array> {
  const iterator = parts[Symbol.asyncIterator]()
  return new ReadableStream({
    cancel,
    async pull(controller) {
      const { done, value } = await iterator.next()
      if (done) controller.close()
      else controller.enqueue(value)
    },
  })
}

/** Events are passed on as they come. Any other body is read whole, so that another supplier can still be asked. */
export const wholeOrEvents =
  (exchange: Exchange, clock: Clock) =>
  async (destination: Destination, request: HttpRequest): Promise<Fetched> => {
    const { endpoint, timeoutMs, signal: callers } = destination
    const leaving = new AbortController()
    const signal = callers ? AbortSignal.any([callers, leaving.signal]) : leaving.signal
    // A supplier that has sent its head is given a stream's time, which only events deserve.
    const cancelTimer = clock.after(timeoutMs, () =>
      leaving.abort(timedOut(new URL(httpUrlOf(endpoint.url)), timeoutMs)),
    )
    try {
      const { body, ...head } = await exchange.stream({ ...destination, signal }, request)
      if (isEventStream(head.headers) && head.status === 200 && request.method !== 'HEAD')
        return { ...head, body: readableOf(body, () => leaving.abort()) }
      const parts: Uint8Array[] = []
      for await (const part of body) parts.push(part)
      return { ...head, body: concat(parts) }
    } finally {
      cancelTimer()
    }
  }

function toResponse({ status, headers, body }: Fetched, method: string): Response {
  const init = { status, headers: endToEndHeaders(headers) as [string, string][] }
  if (method === 'HEAD' || WITHOUT_BODY.includes(status)) return new Response(null, init)
  const response = new Response(body as BodyInit, init)
  // A caller of `fetch` expects a body that is already decoded.
  const encoding = headerOf(headers, 'content-encoding')?.toLowerCase()
  if (encoding !== 'gzip' && encoding !== 'deflate') return response
  return new Response(response.body?.pipeThrough(new DecompressionStream(encoding)), init)
}

/** A standard `fetch` on a function that sends a path and query. */
export function fetchOver(send: (request: HttpRequest, signal?: AbortSignal) => Promise<Fetched>): typeof fetch {
  return async (input, init) => {
    const request = new Request(input instanceof Request ? input : new URL(input, ANY_ORIGIN), init)
    const { method } = request
    // A copy's signal stops following the caller's once the copy is collected, and events outlive it.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined)
    const { pathname, search } = new URL(request.url)
    const headers = endToEndHeaders([...request.headers]).filter(([name]) => name !== 'accept-encoding')
    const body = new Uint8Array(await request.arrayBuffer())
    return toResponse(await send({ method, url: pathname + search, headers, body }, signal), method)
  }
}
