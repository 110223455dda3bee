import type { Duplex } from 'node:stream'
import { WebSocket } from 'ws'
import { isRingsumError } from '../../errors/index.js'
import { createQueue } from '../../internal/queue.js'
import { isIpAddress, requirePublic } from '../addresses.js'
import { parseHttpUrl, unreachable } from '../http.js'
import type { ConnectSocket, MessageSocket, SocketMessage } from '../socket.js'
import type { Batcher } from './batcher.js'
import { type Budget, Hold } from './budget.js'
import { publicLookup } from './lookup.js'

/** poktroll's interval. A peer has until the next ping to answer. */
export const PING_INTERVAL_MS = 27_000
/** The protocol's limit. */
const MAX_REASON_BYTES = 123
const CONTROL_HEAD_BYTES = 6
/** An open socket is not ended over a small message. */
const SMALL_CHUNK_BYTES = 16 * 1024

/** Compression would let a small frame cost much memory. */
export const SOCKET_OPTIONS = { perMessageDeflate: false, skipUTF8Validation: true, autoPong: false } as const

/** One pong at a time, or a peer that pings and never reads would fill our memory. */
export function answerPings(socket: WebSocket): void {
  let answering = false
  socket.on('ping', (data) => {
    if (answering) return
    answering = true
    socket.pong(data, undefined, () => {
      answering = false
    })
  })
}

function keepAlive(socket: WebSocket, intervalMs: number): void {
  let heard = true
  const hear = (): void => {
    heard = true
  }
  const timer = setInterval(() => {
    if (!heard) return socket.terminate()
    heard = false
    socket.ping()
  }, intervalMs)
  // A message counts, because a pong may be waiting behind many.
  socket.on('pong', hear).on('message', hear)
  socket.on('close', () => clearInterval(timer))
  answerPings(socket)
}

/** Counts a caller's unfinished message, which `ws` keeps in memory, and ends the connection if there is no room for it. */
export function holdMessages(socket: WebSocket, connection: Duplex, budget: Budget): void {
  const hold = new Hold(budget)
  const drop = (): void => socket.terminate()
  function settle(bytes: number): void {
    hold.give(bytes)
    if (hold.bytes === 0) hold.stopWaiting()
  }
  // This comes before the listener of `ws`, so that a chunk is counted before the message that it ends is given back.
  connection.prependListener('data', (chunk: Buffer) => {
    if (hold.bytes === 0) hold.waitForCaller(drop)
    if (chunk.length <= SMALL_CHUNK_BYTES && hold.bytes === 0) hold.force(chunk.length)
    else if (!hold.take(chunk.length)) drop()
  })
  const afterControl = (data: Buffer): void => settle(CONTROL_HEAD_BYTES + data.length)
  socket.on('message', () => settle(hold.bytes)).on('close', () => hold.release())
  socket.on('ping', afterControl).on('pong', afterControl)
}

/** Reading stops while a message waits, so the queue holds no more than what one read of the connection completed. */
export function toMessageSocket(socket: WebSocket, inBatch: Batcher, pingIntervalMs = PING_INTERVAL_MS): MessageSocket {
  const messages = createQueue<SocketMessage>(inBatch)
  let wanted = true
  let closeCode: number | undefined
  keepAlive(socket, pingIntervalMs)
  socket.on('message', (data, binary) => {
    if (!wanted) return
    messages.push({ data: data as Buffer, binary })
    socket.pause()
  })
  // An error is followed by the close.
  socket
    .on('error', () => {})
    .on('close', (code) => {
      closeCode = code
      messages.end()
    })

  return {
    isOpen: () => socket.readyState === WebSocket.OPEN,
    closeCode: () => closeCode,
    receive() {
      if (messages.isEmpty()) socket.resume()
      return messages.take()
    },
    send: ({ data, binary }) => new Promise((resolve) => socket.send(data, { binary }, () => resolve())),
    close(code, reason) {
      wanted = false
      messages.discard()
      // The peer's answer to the close has to be read.
      socket.resume()
      socket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, MAX_REASON_BYTES))
    },
  }
}

export const socketConnector =
  (inBatch: Batcher): ConnectSocket =>
  ({ url: text, headers }, { timeoutMs, maxBytes, publicOnly }) =>
    new Promise((resolve, reject) => {
      const url = parseHttpUrl(text)
      if (publicOnly && isIpAddress(url.hostname)) requirePublic(url.hostname, [url.hostname])
      const socket = new WebSocket(url.href.replace(/^http/, 'ws'), {
        ...SOCKET_OPTIONS,
        headers: Object.fromEntries(headers),
        handshakeTimeout: timeoutMs,
        maxPayload: maxBytes,
        ...(publicOnly && { lookup: publicLookup() }),
      })
      // No message has been sent, however far the handshake got.
      socket.on('error', (error) => reject(isRingsumError(error) ? error : unreachable(url, error, true)))
      socket.on('open', () => resolve(toMessageSocket(socket, inBatch)))
    })

/** Opens a WebSocket that is pinged every 27 s, and ended if its peer stays silent. */
export const connectSocket: ConnectSocket = (target, limits) => socketConnector((task) => task())(target, limits)
