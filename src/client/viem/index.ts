/**
 * A transport for viem, with subscriptions. It needs the package `viem`.
 * @module ringsum/client/viem
 */

import { createTransport, type EIP1193RequestFn, type Transport } from 'viem'
import { createEip1193Provider } from '../eip1193.js'
import { createSubscriber, type Subscriber } from '../evm/subscriber.js'
import { createRelaySocket, type RelaySocketOptions } from '../sockets/relay-socket.js'
import type { RelayClient } from '../types.js'

export type { EthSubscription, Subscriber } from '../evm/subscriber.js'

/**
 * Makes a viem transport that sends each call as a relay, and watches blocks and events through one relayed WebSocket.
 * That is opened by the first watcher and closed by the last. A watcher with `poll: true` needs no socket.
 * @example
 * import { relayTransport } from 'ringsum/client/viem'
 * import { connectSocket } from 'ringsum/net/node'
 * import { createPublicClient } from 'viem'
 *
 * const ethereum = createPublicClient({ transport: relayTransport(client, { connect: connectSocket }) })
 * const unwatch = ethereum.watchBlocks({ onBlock: console.log })
 */
export function relayTransport(
  client: RelayClient,
  options: RelaySocketOptions = {},
): Transport<'webSocket', Subscriber> {
  const { applicationAddress, serviceId } = options
  const request = createEip1193Provider(client, { applicationAddress, serviceId }).request as EIP1193RequestFn
  const subscriber = createSubscriber(() => createRelaySocket(client, options))
  // viem subscribes only through a transport of this type. It must not retry, since the client knows when that is safe.
  const config = { key: 'relay', name: 'Pocket Network', type: 'webSocket', request, retryCount: 0 } as const
  return () => createTransport(config, subscriber)
}
