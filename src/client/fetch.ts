import { endToEndHeaders, type HttpRequest, type HttpResponse, headerOf } from '../net/http.js'

/** Stands in for the host of a bare path. */
const ANY_ORIGIN = 'http://relay.invalid'
const WITHOUT_BODY = [204, 205, 304]

function toResponse({ status, headers, body }: HttpResponse, method: string): Response {
  const init = { status, headers: endToEndHeaders(headers) as [string, string][] }
  if (method === 'HEAD' || WITHOUT_BODY.includes(status)) return new Response(null, init)
  const response = new Response(body as BodyInit, init)
  // A caller of `fetch` expects a body that is already decoded.
  const encoding = headerOf(headers, 'content-encoding')?.toLowerCase()
  if (encoding !== 'gzip' && encoding !== 'deflate') return response
  return new Response(response.body?.pipeThrough(new DecompressionStream(encoding)), init)
}

/** A standard `fetch` on a function that sends a path and query. */
export function fetchOver(send: (request: HttpRequest, signal: AbortSignal) => Promise<HttpResponse>): typeof fetch {
  return async (input, init) => {
    const request = new Request(input instanceof Request ? input : new URL(input, ANY_ORIGIN), init)
    const { method, signal } = request
    const { pathname, search } = new URL(request.url)
    const headers = endToEndHeaders([...request.headers]).filter(([name]) => name !== 'accept-encoding')
    const body = new Uint8Array(await request.arrayBuffer())
    return toResponse(await send({ method, url: pathname + search, headers, body }, signal), method)
  }
}
