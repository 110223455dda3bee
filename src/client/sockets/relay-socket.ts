import { messageOf, RingsumError } from '../../errors/index.js'
import { requireInteger } from '../../internal/arguments.js'
import { textOf, utf8 } from '../../internal/bytes.js'
import { createQueue } from '../../internal/queue.js'
import type { ConnectSocket, MessageSocket, SocketMessage } from '../../net/index.js'
import { decodeJsonRpcReply, encodeJsonRpcCall, JSON_CONTENT } from '../../net/json-rpc.js'
import { requireWebSocket } from '../../net/web-socket.js'
import type { Call } from '../calls.js'
import { partsOf } from '../client.js'
import { isReadMethod } from '../failover.js'
import type { RelayClient, RelayTarget } from '../types.js'
import { bridge } from './bridge.js'
import { cometSubscriptions } from './dialects/comet.js'
import { evmSubscriptions } from './dialects/evm.js'
import { solanaSubscriptions } from './dialects/solana.js'
import { textMessage } from './link.js'
import { noteHead, suppliersOf } from './suppliers.js'

/** These are the standard's numbers. */
const [CONNECTING, OPEN] = [0, 1]
export const CLOSED = 3
const [NORMAL_CLOSE, ABNORMAL_CLOSE, INTERNAL_ERROR] = [1000, 1006, -32603]
const MAX_UNSENT_BYTES = 16 * 2 ** 20

/** Options of {@link createRelaySocket}. */
export interface RelaySocketOptions extends RelayTarget {
  /**
   * Opens a socket to a supplier. On Node, pass `connectSocket` of `ringsum/net/node`. The default is the standard
   * `WebSocket`, which cannot send the headers that other relayminers need, and so reaches only ringsum's.
   */
  connect?: ConnectSocket
  /** A supplier whose subscriptions bring nothing for this many milliseconds is replaced. Default 60,000. */
  silenceMs?: number
}

/** A socket of JSON-RPC, with the members of a `WebSocket` that libraries use. It is also an `EventTarget`. */
export interface RelaySocket extends EventTarget {
  /** It is 0 while connecting, 1 while open, and 3 once closed. */
  readonly readyState: number
  onopen: ((event: Event) => unknown) | null
  onmessage: ((event: MessageEvent<string>) => unknown) | null
  /** It is called if no supplier could be reached at first, and a close follows. */
  onerror: ((event: Event & { error: unknown; message: string }) => unknown) | null
  /** The code 1012 means that events may have been missed, and `reason` says why. */
  onclose: ((event: Event & { code: number; reason: string }) => unknown) | null
  /**
   * What is sent while it connects waits until it is open.
   * @throws `client/closed`; `net/too-large` if over 16 MiB are waiting.
   */
  send(text: string): void
  close(): void
}

/**
 * Opens a WebSocket that is relayed through one supplier after another. When a supplier fails or a session ends, its
 * Ethereum, CometBFT and Solana subscriptions move to the next, and what was missed meanwhile is fetched.
 * @example
 * import { WebSocketProvider } from 'ethers'
 * import { createRelaySocket } from 'ringsum/client'
 * import { connectSocket } from 'ringsum/net/node'
 *
 * const provider = new WebSocketProvider(createRelaySocket(client, { connect: connectSocket }))
 * await provider.on('block', console.log)
 */
export function createRelaySocket(client: RelayClient, options: RelaySocketOptions = {}): RelaySocket {
  const parts = partsOf(client)
  const { connect = requireWebSocket(), silenceMs = 60_000, applicationAddress, serviceId } = options
  requireInteger('silenceMs', silenceMs, 1)
  const target = { applicationAddress, serviceId }
  const unsent = createQueue<SocketMessage>()
  let unsentBytes = 0

  const socket: RelaySocket & { readyState: number } = Object.assign(new EventTarget(), {
    readyState: CONNECTING,
    onopen: null,
    onmessage: null,
    onerror: null,
    onclose: null,
    send(text: string): void {
      if (socket.readyState === CLOSED) throw new RingsumError('client/closed', 'The socket is closed.')
      if (typeof text !== 'string') throw new RingsumError('argument/invalid', 'A relay socket sends only text.')
      const message = textMessage(text)
      if (unsentBytes + message.data.length > MAX_UNSENT_BYTES)
        throw new RingsumError('net/too-large', `Over ${MAX_UNSENT_BYTES} bytes are waiting to be sent.`)
      unsentBytes += message.data.length
      unsent.push(message)
    },
    close: () => end(NORMAL_CLOSE, ''),
  })
  // As listeners, they are called in their turn, and one that throws does not disturb the socket.
  for (const type of ['open', 'message', 'error', 'close'] as const)
    socket.addEventListener(type, (event) => socket[`on${type}`]?.(event as never))
  const emit = (type: string, fields = {}): boolean => socket.dispatchEvent(Object.assign(new Event(type), fields))

  function end(code: number, reason: string): void {
    if (socket.readyState === CLOSED) return
    socket.readyState = CLOSED
    unsent.discard()
    unsent.end()
    queueMicrotask(() => emit('close', { code, reason }))
  }

  const ourEnd: MessageSocket = {
    isOpen: () => socket.readyState === OPEN,
    close: end,
    async send({ data }) {
      if (ourEnd.isOpen()) socket.dispatchEvent(new MessageEvent('message', { data: textOf(data) }))
    },
    async receive() {
      const message = await unsent.take()
      unsentBytes -= message?.data.length ?? 0
      return message
    },
  }

  const callOverHttp: Call = async (method, params) => {
    const body = utf8(encodeJsonRpcCall(method, params))
    return decodeJsonRpcReply((await client.relay({ ...target, headers: JSON_CONTENT, body })).body)
  }

  async function run(): Promise<void> {
    const suppliers = suppliersOf(parts, target, connect)
    const first = await suppliers.dial({ tried: [] })
    if (socket.readyState === CLOSED) return first.close()
    socket.readyState = OPEN
    emit('open')
    await bridge(ourEnd, first, {
      suppliers,
      silenceMs,
      callOverHttp,
      clock: parts.clock,
      timeoutMs: parts.timeoutMs,
      maxRetries: parts.maxAttempts - 1,
      signals: [parts.routes.closing.signal],
      dialects: [evmSubscriptions, cometSubscriptions, solanaSubscriptions],
      onReceive: ({ value }, _, seat) => noteHead(seat, value),
      isRepeatable: ({ method }) => isReadMethod(method),
      errorOf: ({ code, message }) => ({ code: INTERNAL_ERROR, message, data: { code } }),
    })
  }
  run().catch((error) => {
    if (socket.readyState !== CLOSED) emit('error', { error, message: messageOf(error) })
    end(ABNORMAL_CLOSE, messageOf(error))
  })
  return socket
}
