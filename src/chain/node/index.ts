/**
 * A chain on a server's means: gRPC, kept-alive HTTP and a WebSocket.
 * @module ringsum/chain/node
 */
import { WebSocket } from 'ws'
import { createGrpcTransport } from '../../cosmos/node/index.js'
import { createPooledClient } from '../../net/node/index.js'
import type { BlockSocket } from '../announcements.js'
import { type Chain, type ChainOptions, createChain } from '../chain.js'

/** Options of {@link connectChain}. */
export interface ConnectChainOptions extends Omit<ChainOptions, 'transport' | 'http' | 'openSocket'> {
  /** The node's gRPC port. Without it, queries go over `abci_query`. */
  grpcUrl?: string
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

/**
 * A {@link Chain} that owns its connections, and ends them on `close`.
 * @example
 * const chain = connectChain({ rpcUrl: 'tcp://127.0.0.1:26657', grpcUrl: 'tcp://127.0.0.1:9090' })
 */
export function connectChain({ grpcUrl, ...options }: ConnectChainOptions): Chain {
  const transport = grpcUrl === undefined ? undefined : createGrpcTransport(grpcUrl)
  const http = createPooledClient({ connections: 32 })
  const chain = createChain({ ...options, transport, http, openSocket })
  return {
    ...chain,
    async close() {
      await chain.close()
      transport?.close()
      await http.close()
    },
  }
}
