/**
 * Queries over gRPC.
 * @example
 * import { createGrpcTransport } from 'ringsum/cosmos/node'
 *
 * const transport = createGrpcTransport('tcp://127.0.0.1:9090')
 * @module ringsum/cosmos/node
 */

import { Code, ConnectError, type Transport } from '@connectrpc/connect'
import { createGrpcTransport as createConnectTransport, Http2SessionManager } from '@connectrpc/connect-node'
import { disposable } from '../../internal/disposable.js'
import { abortable } from '../../internal/wait.js'
import { parseHttpUrl } from '../../net/http.js'

const MAX_ANSWER_BYTES = 64 * 2 ** 20
const DEFAULT_TIMEOUT_MS = 10_000

/** A Connect transport that holds a connection open. */
export interface GrpcTransport extends Transport {
  close(): void
}

/** A transport to a node's gRPC port: `https://` for TLS, and `http://` or `tcp://` without. It reconnects by itself. */
export function createGrpcTransport(url: string): GrpcTransport & AsyncDisposable {
  const baseUrl = parseHttpUrl(url.replace(/^tcp:/i, 'http:')).origin

  function connect(): { sessionManager: Http2SessionManager; transport: Transport } {
    const sessionManager = new Http2SessionManager(baseUrl)
    return {
      sessionManager,
      transport: createConnectTransport({ baseUrl, sessionManager, readMaxBytes: MAX_ANSWER_BYTES }),
    }
  }
  let connection = connect()

  return disposable<GrpcTransport>({
    // A connection can hang for good: behind a dead peer, or in Connect 2.1 when it closes during a ping. So the
    // deadline is our own, and a connection that misses one is replaced.
    async unary(method, signal, timeoutMs = DEFAULT_TIMEOUT_MS, ...rest) {
      const used = connection
      const deadline = new AbortController()
      const timer = setTimeout(() => {
        deadline.abort(new ConnectError(`no answer within ${timeoutMs} ms`, Code.DeadlineExceeded))
        if (connection !== used) return
        connection = connect()
        used.sessionManager.abort()
      }, timeoutMs)
      try {
        return await abortable(used.transport.unary(method, signal, undefined, ...rest), deadline.signal)
      } finally {
        clearTimeout(timer)
      }
    },
    stream: (...call) => connection.transport.stream(...call),
    close: () => connection.sessionManager.abort(),
  })
}
