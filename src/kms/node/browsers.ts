import type { ServerResponse } from 'node:http'
import { cors } from '@connectrpc/connect'
import { isLoopback } from '../../net/addresses.js'
import type { NodeHandler } from '../../net/node/listener.js'
import { CHALLENGE_HEADER, CODE_HEADER } from '../status.js'

/** Which web pages and host names may reach the signer. `*` stands for any. */
export interface BrowserOptions {
  /** Such as `https://app.example`. A request with any other `Origin` is refused. Default: none. */
  allowedOrigins?: readonly string[]
  /** Without authentication, a `Host` must be loopback or one of these names. */
  allowedHosts?: readonly string[]
}

/** A page in the operator's browser can reach loopback, directly or by pointing its own host name there. */
export function guardBrowsers(options: BrowserOptions, authenticates: boolean, next: NodeHandler): NodeHandler {
  const { allowedOrigins = [], allowedHosts = [] } = options
  const isIn = (list: readonly string[], name: string): boolean => list.includes('*') || list.includes(name)

  return (request, either) => {
    const response = either as ServerResponse
    const { origin, host, ':authority': authority = host ?? '' } = request.headers
    const hostname = String(authority).toLowerCase().replace(/:\d+$/, '')
    // No page can open a Unix socket, and gRPC clients name its path as the host.
    const isUnixSocket = request.socket.localAddress === undefined
    const refuse = (header: string): void =>
      void response.writeHead(403, { 'content-type': 'text/plain' }).end(`This ${header} is not allowed.\n`)

    if (!authenticates && !isUnixSocket && !isLoopback(hostname) && !isIn(allowedHosts, hostname)) return refuse('Host')
    if (origin === undefined) return next(request, response)
    if (!isIn(allowedOrigins, origin)) return refuse('Origin')

    response.setHeader('access-control-allow-origin', origin)
    response.setHeader('access-control-expose-headers', [...cors.exposedHeaders, CODE_HEADER, CHALLENGE_HEADER].join())
    response.setHeader('vary', 'origin')
    if (request.method !== 'OPTIONS') return next(request, response)
    const asked = request.headers['access-control-request-headers'] ?? ''
    response
      .writeHead(204, { 'access-control-allow-methods': 'GET, POST', 'access-control-allow-headers': asked })
      .end()
  }
}
