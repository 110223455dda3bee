import { STATUS_CODES } from 'node:http'
import { WebSocketServer } from 'ws'
import { requireInteger } from '../../internal/arguments.js'
import { NO_BYTES } from '../../internal/bytes.js'
import { createBatcher } from '../../net/node/batcher.js'
import { listOf } from '../../net/node/handler.js'
import type { UpgradeHandler } from '../../net/node/index.js'
import { type Capacity, createCapacity } from '../../net/node/intake.js'
import { holdMessages, PING_INTERVAL_MS, SOCKET_OPTIONS, toMessageSocket } from '../../net/node/socket.js'
import type { Gateway } from '../gateway.js'

/** Options of {@link gatewayUpgradeHandler}. */
export interface GatewayUpgradeOptions {
  /** Default 15 MiB, as in PATH. */
  maxMessageBytes?: number
  /** The most that is held of all callers' unfinished messages together. Default 256 MiB. */
  maxHeldBytes?: number
  /** A caller that is silent from one ping to the next is cut off. Default 27,000. */
  pingIntervalMs?: number
}

/** Takes WebSockets at the paths that take requests. */
export function gatewayUpgradeHandler(gateway: Gateway, options: GatewayUpgradeOptions = {}): UpgradeHandler {
  return gatewayUpgradesWithin(createCapacity(options.maxHeldBytes), gateway, options)
}

/** The same for a server, whose requests and WebSockets have one capacity between them. */
export function gatewayUpgradesWithin(
  { budget }: Capacity,
  gateway: Gateway,
  options: GatewayUpgradeOptions = {},
): UpgradeHandler {
  const { maxMessageBytes: maxPayload = 15 * 2 ** 20, pingIntervalMs = PING_INTERVAL_MS } = options
  requireInteger('pingIntervalMs', pingIntervalMs, 1)
  const server = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true, clientTracking: false, maxPayload })
  const inBatch = createBatcher()

  return async (request, socket, head, signal) => {
    const { method = 'GET', url = '/', rawHeaders } = request
    socket.on('error', () => socket.destroy())
    const verdict = await gateway.upgrade({ method, url, headers: listOf(rawHeaders), body: NO_BYTES })
    if ('refusal' in verdict) {
      const { status, headers, body } = verdict.refusal
      const lines = [...headers, ['content-length', body.length], ['connection', 'close']].map((pair) =>
        pair.join(': '),
      )
      socket.write(`${[`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, ...lines].join('\r\n')}\r\n\r\n`)
      socket.end(body, () => socket.destroy())
      return
    }
    // With these options, it calls back at once or never.
    let client: ReturnType<typeof toMessageSocket> | undefined
    server.handleUpgrade(request, socket, head, (opened) => {
      holdMessages(opened, socket, budget)
      client = toMessageSocket(opened, inBatch, pingIntervalMs)
    })
    await verdict.accept(client, { signal })
  }
}
