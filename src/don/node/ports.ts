import { NO_BYTES } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import type { Logger } from '../../internal/environment.js'
import { originIn } from '../../net/cors.js'
import { type HttpHandler, type HttpResponse, textResponse } from '../../net/index.js'
import { withCors } from '../../net/node/cors.js'
import { type ListenOptions, listen, type NodeHandler, type TlsIdentity, toNodeHandler } from '../../net/node/index.js'
import { invalidOption } from '../members.js'
import type { DonGateway } from './gateway.js'
import { turnAway } from './logins.js'

/** Where a gateway listens: by default on loopback, at any free port. */
export interface DonPort extends Pick<ListenOptions, 'host' | 'port' | 'tls'> {
  /** Default `/user` and `/node`. As in Go, one that ends in a slash takes all that is below it. */
  path?: string
}

/** The port for users, which also has `/health`. */
export interface DonUserPort extends DonPort {
  /** Of answers. Default `application/jsonrpc`. */
  contentType?: string
  /** Default 100,000. */
  maxRequestBytes?: number
  /** From a request's headers to the end of its body. Default 30,000. */
  readTimeoutMs?: number
  /** From when an answer is ready until the user has taken it. Default 30,000. */
  writeTimeoutMs?: number
  /** The pages that may call: `https://app.example.com`, `https://*.example.com` or `*`. Default: none. */
  corsOrigins?: readonly string[]
}

/** A gateway's two open ports. */
export interface DonServer {
  readonly userUrl: string
  /** Begins with `ws://` or `wss://`. */
  readonly nodeUrl: string
  /** Replaces the ports' certificates, for connections from now on. */
  setTls(identities: { users?: TlsIdentity; nodes?: TlsIdentity }): void
  /** Gives the requests under way 10 seconds to end, then closes the gateway and both ports. */
  close(): Promise<void>
}

const NOT_FOUND = /* @__PURE__ */ textResponse(404, '404 page not found\n')
const withoutBody = (status: number): HttpResponse => ({ status, headers: [], body: NO_BYTES })
const pathOf = (url = ''): string => url.split('?', 1)[0] as string
/** Without `path`, which to a listener means a Unix socket. */
const socketOf = ({ host, port, tls }: DonPort): DonPort => ({ host, port, tls })

function pathFilter(path: string): (url?: string) => boolean {
  if (!path.startsWith('/')) throw invalidOption('A path must begin with a slash.')
  return (url) => (path.endsWith('/') ? pathOf(url).startsWith(path) : pathOf(url) === path)
}

function forPages(handler: NodeHandler, origins: readonly string[]): NodeHandler {
  const bad = origins.find((pattern) => pattern !== '*' && !originIn(pattern))
  if (bad !== undefined) throw invalidOption(`${JSON.stringify(bad)} is not an origin such as https://app.example.com.`)
  if (origins.length === 0) return handler
  // Go's gateway answers every OPTIONS request so, whoever sent it.
  return withCors({ origins, methods: 'GET, POST, OPTIONS', requestHeaders: 'Content-Type' }, (request, response) =>
    request.method === 'OPTIONS' ? void response.writeHead(204).end() : handler(request, response),
  )
}

function userHandler(gateway: DonGateway, port: DonUserPort & { path: string }, logger?: Logger): NodeHandler {
  const { contentType = 'application/jsonrpc', maxRequestBytes = 100_000, corsOrigins = [] } = port
  const { readTimeoutMs = 30_000, writeTimeoutMs = 30_000 } = port
  const isOurs = pathFilter(port.path)
  const headers = [
    ['content-type', contentType],
    ['x-content-type-options', 'nosniff'],
  ] as const
  const answer: HttpHandler = async ({ url, body }) => {
    if (pathOf(url) === '/health') return textResponse(200, 'OK')
    return isOurs(url) ? { ...(await gateway.process(body)), headers } : NOT_FOUND
  }
  const limits = { maxBodyBytes: maxRequestBytes, tooLarge: withoutBody(400), logger }

  // One timer runs while the user should be sending, and one while it should be reading. The gateway has its own.
  const timed: NodeHandler = (request, response) => {
    const cut = (): void => void response.destroy()
    let timer: NodeJS.Timeout | undefined = setTimeout(cut, readTimeoutMs)
    response.once('close', () => {
      clearTimeout(timer)
      timer = undefined
    })
    const answerInTime: HttpHandler = async (whole) => {
      clearTimeout(timer)
      const ready = await answer(whole)
      timer &&= setTimeout(cut, writeTimeoutMs)
      return ready
    }
    toNodeHandler(answerInTime, limits)(request, response)
  }
  return forPages(timed, corsOrigins)
}

/**
 * Opens a gateway's ports, and from then on owns it.
 * @throws `net/port-in-use`, `net/cannot-listen`, `net/invalid-tls`, `argument/invalid`
 * @example
 * import { serveDonGateway } from 'ringsum/don/node'
 *
 * const { userUrl, nodeUrl, close } = await serveDonGateway(don, { users: { port: 8080 }, nodes: { port: 8081 } })
 */
export async function serveDonGateway(
  gateway: DonGateway,
  options: { users?: DonUserPort; nodes?: DonPort; logger?: Logger } = {},
): Promise<DonServer & AsyncDisposable> {
  const { users = {}, nodes = {}, logger } = options
  const [userPath, nodePath] = [users.path ?? '/user', nodes.path ?? '/node']
  const [handler, isForNodes] = [userHandler(gateway, { ...users, path: userPath }, logger), pathFilter(nodePath)]

  const nodeListener = await listen({
    ...socketOf(nodes),
    handler: toNodeHandler(async ({ url }) => (isForNodes(url) ? withoutBody(400) : NOT_FOUND), { maxBodyBytes: 0 }),
    upgrade: (request, socket, head) =>
      isForNodes(request.url) ? gateway.upgrade(request, socket, head) : turnAway(socket, 404),
  })
  const userListener = await listen({ ...socketOf(users), handler }).catch(async (error) => {
    await nodeListener.close({ graceMs: 0 })
    throw error
  })
  return disposable<DonServer>({
    userUrl: userListener.url + userPath,
    nodeUrl: nodeListener.url.replace(/^http/, 'ws') + nodePath,
    setTls(identities) {
      userListener.setTls(identities.users)
      nodeListener.setTls(identities.nodes)
    },
    async close() {
      // The nodes stay until the users who wait for them have their answers.
      await userListener.close()
      await Promise.all([gateway.close(), nodeListener.close({ graceMs: 0 })])
    },
  })
}
