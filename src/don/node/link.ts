import { WebSocket } from 'ws'
import { requireInteger } from '../../internal/arguments.js'
import type { Clock } from '../../internal/environment.js'
import { answerPings } from '../../net/node/socket.js'

/** The bounds of a connection between a gateway and a node, at either end. */
export interface LinkOptions {
  /** Default 20,000. */
  pingIntervalMs?: number
  /** A peer that leaves a ping unanswered for this long is cut off. Default: two intervals. */
  pongTimeoutMs?: number
  /** A larger message ends the connection. Default 2 MiB. */
  maxMessageBytes?: number
  /** While more than this waits to be written, further messages to that peer are dropped. Default 4 MiB. */
  maxQueuedBytes?: number
  /** From dialling to the answered challenge. Default 10,000. */
  handshakeTimeoutMs?: number
}

export type LinkLimits = Required<LinkOptions>

export function linkLimitsOf(options: LinkOptions): LinkLimits {
  const { pingIntervalMs = 20_000, pongTimeoutMs = 2 * pingIntervalMs, handshakeTimeoutMs = 10_000 } = options
  const { maxMessageBytes = 2 * 2 ** 20, maxQueuedBytes = 4 * 2 ** 20 } = options
  const limits = { pingIntervalMs, pongTimeoutMs, maxMessageBytes, maxQueuedBytes, handshakeTimeoutMs }
  for (const [name, value] of Object.entries(limits)) requireInteger(name, value, 1)
  return limits
}

/** Queues a binary frame, as Go sends, and never waits. Gives whether it did. */
export function trySend(socket: WebSocket, data: Uint8Array, { maxQueuedBytes }: LinkLimits): boolean {
  if (socket.readyState !== WebSocket.OPEN || socket.bufferedAmount > maxQueuedBytes) return false
  socket.send(data, { binary: true })
  return true
}

/** Only a pong counts as life, since a peer that has stopped reading may well go on writing. */
export function requirePongs(socket: WebSocket, limits: LinkLimits, clock: Clock, onSilence: () => void): void {
  let cancelPing = clock.after(limits.pingIntervalMs, ping)
  let cancelDeadline: (() => void) | undefined

  function ping(): void {
    socket.ping()
    cancelPing = clock.after(limits.pingIntervalMs, ping)
    cancelDeadline ??= clock.after(limits.pongTimeoutMs, () => {
      onSilence()
      socket.terminate()
    })
  }
  function stopWaiting(): void {
    cancelDeadline?.()
    cancelDeadline = undefined
  }
  answerPings(socket)
  socket.on('pong', stopWaiting).once('close', () => {
    cancelPing()
    stopWaiting()
  })
}
