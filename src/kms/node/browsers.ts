import type { ServerResponse } from 'node:http'
import { cors } from '@connectrpc/connect'
import { isLoopback } from '../../net/addresses.js'
import { hostnameOf, withCors } from '../../net/node/cors.js'
import type { NodeHandler } from '../../net/node/listener.js'
import { APPROVAL_HEADER, CHALLENGE_HEADER, CODE_HEADER } from '../status.js'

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
  const refuse =
    (header: string): NodeHandler =>
    (_, response) =>
      void (response as ServerResponse)
        .writeHead(403, { 'content-type': 'text/plain' })
        .end(`This ${header} is not allowed.\n`)
  const exposedHeaders = [...cors.exposedHeaders, CODE_HEADER, CHALLENGE_HEADER, APPROVAL_HEADER].join()
  const fromPages = withCors({ origins: allowedOrigins, methods: 'GET, POST', exposedHeaders }, next, refuse('Origin'))

  return (request, response) => {
    const hostname = hostnameOf(request)
    // No page can open a Unix socket, and gRPC clients name its path as the host.
    const isUnixSocket = request.socket.localAddress === undefined
    const isOurHost =
      isUnixSocket || isLoopback(hostname) || allowedHosts.includes('*') || allowedHosts.includes(hostname)
    ;(authenticates || isOurHost ? fromPages : refuse('Host'))(request, response)
  }
}
