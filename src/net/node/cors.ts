import type { ServerResponse } from 'node:http'
import { type CorsPolicy, corsHeaders, isForeign, isPreflight } from '../cors.js'
import { listOf } from './handler.js'
import type { NodeHandler } from './listener.js'

/** Answers the preflights of the pages that a policy lists, and lets them read `handler`'s answers. Other pages' requests go to `foreign`. */
export function withCors(policy: CorsPolicy, handler: NodeHandler, foreign = handler): NodeHandler {
  return (request, response) => {
    if (request.headers.origin === undefined) return handler(request, response)
    const head = { method: request.method ?? 'GET', headers: listOf(request.rawHeaders) }
    if (isForeign(policy, head)) return foreign(request, response)
    for (const [name, value] of corsHeaders(policy, head)) response.setHeader(name, value)
    if (isPreflight(head)) (response as ServerResponse).writeHead(204).end()
    else handler(request, response)
  }
}

/** The host that a request names, without its port. A page in the operator's browser can point its own name at loopback. */
export const hostnameOf = ({ headers }: Parameters<NodeHandler>[0]): string =>
  `${headers[':authority'] ?? headers.host ?? ''}`.toLowerCase().replace(/:\d+$/, '')
