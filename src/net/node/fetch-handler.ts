import { once } from 'node:events'
import { createServer, type IncomingMessage, request as send } from 'node:http'
import { duplexPair, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import type { ReadableStream as NodeReadableStream } from 'node:stream/web'
import { ignore } from '../../internal/environment.js'
import { endToEndHeaders } from '../http.js'
import { listOf } from './handler.js'
import type { NodeHandler } from './listener.js'

const WITHOUT_BODY = [204, 205, 304]

/**
 * Turns any of our handlers into a function from a `Request` to a `Response`, for Hono, Next.js and the like. Bodies
 * stream both ways, and the handler's own limits hold. WebSockets and plain gRPC need `listen`, as fetch has neither.
 * @example
 * import { Hono } from 'hono'
 * import { gatewayHandler } from 'ringsum/gateway/node'
 * import { toFetchHandler } from 'ringsum/net/node'
 *
 * const app = new Hono().mount('/rpc', toFetchHandler(gatewayHandler(gateway)))
 */
export function toFetchHandler(handler: NodeHandler): (request: Request) => Promise<Response> {
  // The server never listens. Node's own HTTP runs over a pipe in memory, so a handler sees just what a socket would give it.
  const server = createServer(handler)
  return async ({ url, method, headers, body, signal }) => {
    const { host, pathname, search } = new URL(url)
    const [near, far] = duplexPair()
    near.on('close', () => far.destroy())
    far.on('close', () => far.writableFinished || near.destroy())
    // A connection with no address would pass for a Unix socket, which no web page can reach.
    server.emit('connection', Object.assign(far, { localAddress: '127.0.0.1' }))
    const passed = {
      ...Object.fromEntries(endToEndHeaders([...headers])),
      host,
      ...(body && { 'transfer-encoding': 'chunked' }),
    }
    const outgoing = send({ method, path: pathname + search, headers: passed, signal, createConnection: () => near })
    // A failure here is also the request's, and is reported as that.
    pipeline(body ? Readable.fromWeb(body as NodeReadableStream) : [], outgoing).catch(ignore)

    const [answer] = (await once(outgoing, 'response')) as [IncomingMessage]
    const { statusCode: status = 500, rawHeaders } = answer
    const head = { status, headers: endToEndHeaders(listOf(rawHeaders)) as [string, string][] }
    if (!WITHOUT_BODY.includes(status)) return new Response(Readable.toWeb(answer) as ReadableStream, head)
    answer.resume()
    return new Response(null, head)
  }
}
