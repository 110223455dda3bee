import { type WebSocket, WebSocketServer } from 'ws'
import type { ListenOptions } from '../../net/node/index.js'
import type { Devnet } from '../devnet.js'
import { headerJson } from '../rpc.js'

const MAX_MESSAGE_BYTES = 4096
const MAX_UNSENT_BYTES = 2 ** 20
const BLOCK_QUERY = /^tm\.event\s*=\s*'(NewBlockHeader|NewBlock)'$/

function subscriptionIn(message: string): { id: unknown; query: string; event?: string } {
  try {
    const { id, method, params } = JSON.parse(message)
    return { id, query: params.query, event: method === 'subscribe' ? BLOCK_QUERY.exec(params.query)?.[1] : undefined }
  } catch {
    return { id: null, query: '' }
  }
}

function serve(devnet: Devnet, socket: WebSocket): void {
  const gone = new AbortController()
  const send = (reply: object): void => socket.send(JSON.stringify({ jsonrpc: '2.0', ...reply }))
  let subscribed = false
  socket.on('close', () => gone.abort()).on('error', () => socket.terminate())
  socket.on('message', async (message) => {
    const { id, query, event } = subscriptionIn(String(message))
    if (!event || subscribed) {
      send({
        id,
        error: { code: -32603, message: 'The devnet offers one subscription a socket, to NewBlockHeader or NewBlock.' },
      })
      return
    }
    subscribed = true
    send({ id, result: {} })
    for await (const block of devnet.blocks.subscribe({ pinned: true, signal: gone.signal })) {
      const header = headerJson(devnet.chainId, block)
      const value = event === 'NewBlock' ? { block: { header } } : { header }
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate()
      else send({ id, result: { query, data: { type: `tendermint/event/${event}`, value } } })
    }
  })
}

/** CometBFT's `/websocket`, for new blocks. */
export function blockSubscriptions(devnet: Devnet): ListenOptions['upgrade'] {
  const server = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES })
  return (request, socket, head) => server.handleUpgrade(request, socket, head, (opened) => serve(devnet, opened))
}
