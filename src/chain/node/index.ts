/**
 * A chain on a server's means: gRPC, kept-alive HTTP and a WebSocket.
 * @module ringsum/chain/node
 */

import type { Transport } from '@connectrpc/connect'
import { WebSocket } from 'ws'
import { createGrpcTransport } from '../../cosmos/node/index.js'
import { disposable } from '../../internal/disposable.js'
import { createPooledClient } from '../../net/node/index.js'
import type { BlockSocket } from '../announcements.js'
import { type Chain, type ChainOptions, createChain } from '../chain.js'

/** Options of {@link connectChain}. */
export interface ConnectChainOptions extends Omit<ChainOptions, 'transport' | 'http' | 'openSocket'> {
  /** The gRPC port of the node, or of each. Without it, queries go over `abci_query`. */
  grpcUrl?: string | readonly string[]
  /** Told of each gRPC query once it has ended, for metrics. */
  onQuery?: (query: { service: string; method: string; durationMs: number }) => void
}

function openSocket(url: string): BlockSocket {
  const socket = new WebSocket(url, { maxPayload: 2 ** 20, handshakeTimeout: 10_000 })
  // A polite close would wait on a peer that may be the reason for closing.
  return {
    addEventListener: (type, listener) => socket.on(type, listener),
    send: (text) => socket.send(text),
    close: () => socket.terminate(),
  }
}

function timed(transport: Transport, report: NonNullable<ConnectChainOptions['onQuery']>): Transport {
  return {
    unary(method, ...rest) {
      const startedAt = performance.now()
      const query = { service: method.parent.typeName, method: method.name }
      return transport
        .unary(method, ...rest)
        .finally(() => report({ ...query, durationMs: performance.now() - startedAt }))
    },
    stream: transport.stream,
  }
}

/**
 * A {@link Chain} that owns its connections, and ends them on `close`.
 * @example
 * import { connectChain } from 'ringsum/chain/node'
 *
 * const chain = connectChain({ rpcUrl: 'tcp://127.0.0.1:26657', grpcUrl: 'tcp://127.0.0.1:9090' })
 */
export function connectChain({ grpcUrl, onQuery, ...options }: ConnectChainOptions): Chain & AsyncDisposable {
  const connections = [grpcUrl ?? []].flat().map(createGrpcTransport)
  const transport = grpcUrl === undefined ? undefined : connections.map((one) => (onQuery ? timed(one, onQuery) : one))
  const http = createPooledClient({ connections: 32 })
  const chain = createChain({ ...options, transport, http, openSocket })
  return disposable<Chain>({
    ...chain,
    async close() {
      await chain.close()
      for (const connection of connections) connection.close()
      await http.close()
    },
  })
}
