import { once, setMaxListeners } from 'node:events'
import * as http from 'node:http'
import * as http2 from 'node:http2'
import * as net from 'node:net'
import { resolve } from 'node:path'
import type { Duplex } from 'node:stream'
import { RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { createConnections } from './connections.js'
import { connectionsWithin, descriptorLimit } from './descriptors.js'
import { inheritedHostOf, takeInherited } from './inherited.js'
import { dropHttp1Stalls, dropHttp2Stalls, STALL_TIMEOUT_MS } from './stalls.js'
import { createTlsTerminator, type TlsIdentity } from './tls.js'
import { listenOnSocket } from './unix-socket.js'

const HTTP2_PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'
/** Connections that wait to be accepted, as during a restart. Node's own 511 would replace systemd's figure. */
const BACKLOG = 4096
/**
 * A request that crosses the close of its kept-alive connection is lost. So where a successor will take over, idle
 * connections stay open for this long, and those that are in use are each told to close with an answer.
 */
const LINGER_MS = 1000
const MAX_STREAMS = 256
/** While more than this waits to be sent, an HTTP/2 connection refuses new requests. Node's 10 is less than one answer. */
const MAX_SESSION_MEGABYTES = 128
const HEADERS_TIMEOUT_MS = 30_000
const REQUEST_TIMEOUT_MS = 120_000
/** Longer than the 90 s of Go's clients, so that it is they who close an idle connection. */
const IDLE_TIMEOUT_MS = 100_000

/** A request listener for both of Node's HTTP servers. */
export type NodeHandler = (
  request: http.IncomingMessage | http2.Http2ServerRequest,
  response: http.ServerResponse | http2.Http2ServerResponse,
) => void

/** Takes over a connection that asks for WebSocket. `closing` aborts when the listener begins to close. */
export type UpgradeHandler = (
  request: http.IncomingMessage,
  socket: Duplex,
  head: Buffer,
  closing?: AbortSignal,
) => void

/** Options of {@link listen}. */
export interface ListenOptions {
  /** Default `127.0.0.1`. */
  host?: string
  /** Default 0, which picks a free one. */
  port?: number
  /** A Unix socket, in place of the host and port. Only its owner and group may connect. */
  path?: string
  /** Default 10,000, or what the limit on open files allows. At the limit, one that has been silent gives way. */
  maxConnections?: number
  handler: NodeHandler
  upgrade?: UpgradeHandler
  /** Default: cleartext. */
  tls?: TlsIdentity
}

/** An open port. */
export interface Listener {
  readonly port: number
  readonly url: string
  /** For connections from now on; nothing means cleartext. @throws `net/invalid-tls`, and then changes nothing. */
  setTls(identity: TlsIdentity | undefined): void
  /** Stops accepting, gives the requests under way `graceMs` (default 10,000) to end, and closes every connection. */
  close(options?: { graceMs?: number }): Promise<void>
}

/** Reads until the first bytes tell which HTTP it is, and puts them back. */
function sniff(socket: net.Socket, route: (isHttp2: boolean) => void): void {
  const timer = setTimeout(() => socket.destroy(), HEADERS_TIMEOUT_MS)
  socket.once('close', () => clearTimeout(timer))
  let seen = Buffer.alloc(0)
  socket.on('data', function look(chunk) {
    seen = Buffer.concat([seen, chunk])
    const isHttp2 = HTTP2_PREFACE.startsWith(seen.toString('latin1', 0, HTTP2_PREFACE.length))
    if (isHttp2 && seen.length < HTTP2_PREFACE.length) return
    clearTimeout(timer)
    socket.off('data', look).pause().unshift(seen)
    route(isHttp2)
  })
}

/**
 * Java and curl offer h2c with an ordinary request, and Node takes every offer for an upgrade if it has a listener for
 * any. It decides by this property, so the others are served as if there were no listener.
 */
class UpgradesToWebSocketOnly extends http.IncomingMessage {
  declare offersUpgrade: boolean

  get upgrade(): boolean {
    return this.offersUpgrade && (this.method === 'CONNECT' || this.headers.upgrade?.toLowerCase() === 'websocket')
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered
  }
}

function listenError(address: string, cause: NodeJS.ErrnoException, inheritedHost?: string): RingsumError {
  if (inheritedHost) {
    const message = `${address} is held by systemd for the host ${inheritedHost}. Give ListenStream the config's host.`
    return new RingsumError('net/port-in-use', message)
  }
  return cause.code === 'EADDRINUSE'
    ? new RingsumError('net/port-in-use', `${address} is in use. Stop what holds it, or choose another port.`)
    : new RingsumError('net/cannot-listen', `Could not listen on ${address} (${cause.code}).`, { cause })
}

async function within(ms: number, event: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  await new Promise((resolve) => {
    timer = setTimeout(resolve, ms)
    void event.then(resolve)
  })
  clearTimeout(timer)
}

/**
 * Serves HTTP/1.1 and HTTP/2, and so gRPC, on one port, with TLS or without. If systemd has passed this process a socket
 * for the host and port, it listens on that.
 * @throws `net/port-in-use`, `net/cannot-listen`, `net/invalid-tls`
 * @example
 * import { relayHandler } from 'ringsum/miner/node'
 * import { listen } from 'ringsum/net/node'
 *
 * const listener = await listen({ port: 8545, handler: relayHandler(miner) })
 */
export async function listen(options: ListenOptions): Promise<Listener & AsyncDisposable> {
  const { host = '127.0.0.1', port = 0, path, handler, upgrade, tls } = options
  const { maxConnections = connectionsWithin(descriptorLimit()) } = options
  let terminator = tls && createTlsTerminator(tls, route)
  const closing = new AbortController()
  setMaxListeners(maxConnections, closing.signal)
  const connections = createConnections(maxConnections)
  const counted: NodeHandler = (request, response) => {
    connections.begin(response)
    handler(request, response)
  }

  const http1 = http.createServer(
    {
      IncomingMessage: UpgradesToWebSocketOnly,
      headersTimeout: HEADERS_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      keepAliveTimeout: IDLE_TIMEOUT_MS,
    },
    counted,
  )
  dropHttp1Stalls(http1, STALL_TIMEOUT_MS)
  if (upgrade) {
    http1.on('upgrade', (request, socket, head) => {
      connections.begin(socket)
      upgrade(request, socket, head, closing.signal)
    })
  }
  // It never listens itself, and only this event starts the timer behind its timeouts.
  http1.emit('listening')
  const h2c = http2.createServer(
    { maxSessionMemory: MAX_SESSION_MEGABYTES, settings: { maxConcurrentStreams: MAX_STREAMS } },
    counted,
  )
  dropHttp2Stalls(h2c, STALL_TIMEOUT_MS, REQUEST_TIMEOUT_MS)
  h2c.on('session', (session) => {
    session.setTimeout(IDLE_TIMEOUT_MS, () => session.destroy())
    connections.addSession(session)
  })

  function route(socket: Duplex, isHttp2: boolean): void {
    if (isHttp2) h2c.emit('connection', socket)
    else http1.emit('connection', socket) && socket.resume()
  }

  const server = net.createServer({ noDelay: true }, (socket) => {
    if (!connections.add(socket)) socket.destroy()
    else if (terminator) terminator.emit('connection', socket)
    else sniff(socket, (isHttp2) => route(socket, isHttp2))
  })
  let inherited: net.Socket | undefined
  try {
    inherited = path ? undefined : await takeInherited(host, port)
    if (path) await listenOnSocket(server, path)
    else await once(inherited ? server.listen(inherited, BACKLOG) : server.listen(port, host, BACKLOG), 'listening')
  } catch (error) {
    http1.close()
    throw listenError(path ?? `${host}:${port}`, error as NodeJS.ErrnoException, inheritedHostOf(port))
  }

  const bound = path ? 0 : (server.address() as net.AddressInfo).port
  let closed: Promise<void> | undefined
  async function close(graceMs: number): Promise<void> {
    const portFree = new Promise((resolve) => server.close(resolve))
    connections.dismiss()
    closing.abort()
    const lingerMs = inherited ? Math.min(LINGER_MS, graceMs) : 0
    if (lingerMs > 0) await within(lingerMs, portFree)
    http1.close()
    await within(graceMs, connections.idle())
    connections.destroy()
    await portFree
  }
  return disposable<Listener>({
    port: bound,
    get url() {
      if (path) return `unix://${resolve(path)}`
      return `${terminator ? 'https' : 'http'}://${net.isIPv6(host) ? `[${host}]` : host}:${bound}`
    },
    setTls(identity) {
      terminator = identity && createTlsTerminator(identity, route)
    },
    close({ graceMs = 10_000 } = {}) {
      closed ??= close(graceMs)
      return closed
    },
  })
}
