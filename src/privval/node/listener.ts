import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { messageOf, RingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, ignore, silentLogger, systemClock } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import type { Signer } from '../../keys/index.js'
import { delimit } from '../delimited.js'
import { decodeReply, encodeRequest, type ResponseTo } from '../node-codec.js'
import type { PrivvalProtocol, PrivvalRequest } from '../types.js'
import { parsePrivvalAddress } from './address.js'
import { type Channel, plainChannel, readMessage, within } from './channel.js'
import { newIdentity, openSecretConnection } from './secret-connection.js'

/** The signer's connection, and those still in their handshake. */
const MAX_CONNECTIONS = 16

/** Options of {@link listenForSigner}. */
export interface SignerListenerOptions extends Environment {
  /** `tcp://host:port` or `unix:///path`. Port 0 takes any free one. */
  address: string
  /** `protobuf` by default. */
  protocol?: PrivvalProtocol
  /** Who we are over TCP. A new key by default. */
  identity?: Signer<'ed25519'>
  /** The peer ids of the signers to admit over TCP. Any by default, as with a real node. */
  allowedSigners?: readonly string[]
  /** How long a request waits for a signer, and then for its reply. 5,000 by default. */
  timeoutMs?: number
  /** How often the signer is pinged. 3,000 by default. */
  pingMs?: number
}

/** A node's end of the link, which serves one signer at a time. */
export interface SignerListener {
  /** Where a signer should dial. */
  readonly address: string
  readonly connected: boolean
  /** @throws `privval/no-signer`, `privval/closed` */
  waitForSigner(timeoutMs?: number): Promise<void>
  /**
   * Sends one request, after those before it.
   * @throws `privval/refused`, `privval/bad-reply`, `privval/no-signer`, `privval/disconnected`, `privval/closed`
   */
  request<R extends PrivvalRequest>(request: R): Promise<ResponseTo<R>>
  close(): Promise<void>
}

interface Link {
  socket: Socket
  channel: Channel
}

/**
 * Listens for a remote signer as a node does. It pings the signer, and lets a new one replace one that is gone.
 * @throws `privval/bad-address`, `privval/cannot-listen`
 * @example
 * import { createPrivvalClient, listenForSigner } from 'ringsum/privval/node'
 *
 * const listener = await listenForSigner({ address: 'tcp://127.0.0.1:26659' })
 * const { publicKey } = await createPrivvalClient({ listener, chainId: 'pocket' }).getPublicKey()
 */
export async function listenForSigner(options: SignerListenerOptions): Promise<SignerListener & AsyncDisposable> {
  const { protocol = 'protobuf', identity = newIdentity(), allowedSigners, timeoutMs = 5000, pingMs = 3000 } = options
  const { clock = systemClock, logger = silentLogger } = options
  requireInteger('timeoutMs', timeoutMs, 1)
  requireInteger('pingMs', pingMs, 1)
  const target = parsePrivvalAddress(options.address)
  if ('isNoise' in target) throw new RingsumError('privval/bad-address', 'Only the signer has a side of noise:// here.')
  const oneAtATime = createLimiter(1)
  const sockets = new Set<Socket>()
  const waiting = new Set<() => void>()
  let link: Link | undefined
  let isClosed = false
  let cancelPing = ignore

  const liveLink = (): Link | undefined => (link?.socket.destroyed ? undefined : link)

  async function secure(plain: Channel): Promise<Channel> {
    if ('path' in target) return plain
    const { channel, peerId } = await openSecretConnection(plain, { identity, protocol })
    if (!allowedSigners || allowedSigners.some((allowed) => allowed.toLowerCase() === peerId)) return channel
    throw new RingsumError('privval/wrong-peer', `The signer ${peerId} is not among those allowed.`)
  }

  async function admit(socket: Socket): Promise<void> {
    sockets.add(socket.on('close', () => sockets.delete(socket)))
    const plain = plainChannel(socket)
    if (liveLink()) return void socket.destroy()
    try {
      const channel = await within({ socket, clock, ms: timeoutMs }, 'handshake', secure(plain))
      if (liveLink()) return void socket.destroy()
      link = { socket, channel }
      for (const wake of waiting) wake()
    } catch (error) {
      socket.destroy()
      logger.warn({ error: messageOf(error) }, 'signer not admitted')
    }
  }

  async function linkWithin(ms: number): Promise<Link> {
    if (!liveLink() && !isClosed) {
      await new Promise<void>((resolve) => {
        const cancel = clock.after(ms, wake)
        function wake(): void {
          waiting.delete(wake)
          cancel()
          resolve()
        }
        waiting.add(wake)
      })
    }
    if (isClosed) throw new RingsumError('privval/closed', 'The listener is closed.')
    const live = liveLink()
    if (!live) throw new RingsumError('privval/no-signer', `No signer connected within ${ms} ms.`)
    return live
  }

  async function exchange(bytes: Uint8Array): Promise<Uint8Array> {
    const { socket, channel } = await linkWithin(timeoutMs)
    const reply = channel.write(delimit(bytes)).then(() => readMessage(channel))
    try {
      return await within({ socket, clock, ms: timeoutMs }, 'reply', reply)
    } catch (cause) {
      // Replies have no ids, so a late one would pass for the next request's.
      socket.destroy()
      throw new RingsumError('privval/disconnected', `Lost the signer: ${messageOf(cause)}`, { cause })
    }
  }

  async function request<R extends PrivvalRequest>(asked: R): Promise<ResponseTo<R>> {
    const bytes = encodeRequest(asked, protocol)
    return decodeReply(asked, await oneAtATime(() => exchange(bytes)), protocol)
  }

  async function keepPinging(): Promise<void> {
    if (liveLink())
      await request({ kind: 'ping' }).catch((error) => logger.warn({ error: error.message }, 'ping failed'))
    if (!isClosed) cancelPing = clock.after(pingMs, keepPinging)
  }

  const server = createServer(admit)
  server.maxConnections = MAX_CONNECTIONS
  await once(server.listen(target), 'listening').catch((cause) => {
    const message = `Could not listen on ${options.address}: ${messageOf(cause)}`
    throw new RingsumError('privval/cannot-listen', message, { cause })
  })
  server.on('error', (error) => logger.warn({ error: error.message }, 'could not accept a signer'))
  await keepPinging()
  const { address: host, family, port } = server.address() as AddressInfo

  return disposable<SignerListener>({
    address: 'path' in target ? options.address : `tcp://${family === 'IPv6' ? `[${host}]` : host}:${port}`,
    get connected() {
      return liveLink() !== undefined
    },
    waitForSigner: async (ms = timeoutMs) => void (await linkWithin(ms)),
    request,
    async close() {
      isClosed = true
      cancelPing()
      for (const wake of waiting) wake()
      for (const socket of sockets) socket.destroy()
      await new Promise((resolve) => server.close(resolve))
    },
  })
}
