import { WebSocketServer } from 'ws'
import { requireInteger } from '../../internal/arguments.js'
import { createBatcher } from '../../net/node/batcher.js'
import type { UpgradeHandler } from '../../net/node/index.js'
import { type Capacity, createCapacity } from '../../net/node/intake.js'
import {
  holdMessages,
  PING_INTERVAL_MS,
  SOCKET_OPTIONS,
  socketConnector,
  toMessageSocket,
} from '../../net/node/socket.js'
import { BINARY_FRAMES, type MessageSocket } from '../../net/socket.js'
import type { RelayMiner } from '../relay-miner.js'
import { DEFAULT_MAX_BODY_BYTES } from '../serve/services.js'
import type { RelayHandlerOptions } from './handler.js'

/** Options of {@link relayUpgradeHandler}. */
export interface RelayUpgradeOptions extends RelayHandlerOptions {
  /** A client that is silent from one ping to the next is cut off. Default 27,000. */
  pingIntervalMs?: number
}

const inBinaryFrames = (socket: MessageSocket): MessageSocket => ({
  ...socket,
  send: ({ data }) => socket.send({ data, binary: true }),
  receive: () => socket.receive().then((message) => message && { data: message.data, binary: false }),
})

/**
 * Takes WebSocket relays at any path.
 * @example
 * import { relayHandler, relayUpgradeHandler } from 'ringsum/miner/node'
 * import { listen } from 'ringsum/net/node'
 *
 * await listen({ port: 8545, handler: relayHandler(miner), upgrade: relayUpgradeHandler(miner) })
 */
export function relayUpgradeHandler(miner: RelayMiner, options: RelayUpgradeOptions = {}): UpgradeHandler {
  return relayUpgradesWithin(createCapacity(options.maxHeldBytes), miner, options)
}

/** The same for a server, whose ports have one capacity between them. */
export function relayUpgradesWithin(
  { budget }: Capacity,
  miner: RelayMiner,
  options: RelayUpgradeOptions,
): UpgradeHandler {
  const { services, maxBodyBytes = DEFAULT_MAX_BODY_BYTES, pingIntervalMs = PING_INTERVAL_MS } = options
  requireInteger('pingIntervalMs', pingIntervalMs, 1)
  const server = new WebSocketServer({
    ...SOCKET_OPTIONS,
    noServer: true,
    clientTracking: false,
    maxPayload: maxBodyBytes,
  })
  const inBatch = createBatcher()
  const connect = socketConnector(inBatch)
  return (request, socket, head, signal) =>
    server.handleUpgrade(request, socket, head, (client) => {
      holdMessages(client, socket, budget)
      const messages = toMessageSocket(client, inBatch, pingIntervalMs)
      void miner.bridge(client.protocol === BINARY_FRAMES ? inBinaryFrames(messages) : messages, {
        connect,
        services,
        signal,
      })
    })
}
