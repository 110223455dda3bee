import type { Logger } from '../internal/environment.js'

/** The part of a WebSocket that we use. The browser's and the `ws` package's both fit. */
export interface BlockSocket {
  addEventListener(type: 'open' | 'message' | 'close' | 'error', listener: () => void): void
  send(text: string): void
  close(): void
}

/** Opens a WebSocket. */
export type OpenSocket = (url: string) => BlockSocket

const SUBSCRIBE = { jsonrpc: '2.0', id: 1, method: 'subscribe', params: { query: "tm.event='NewBlockHeader'" } }
/** Polls that may find a block which the socket never announced, before the socket counts as dead. */
const MAX_MISSES = 2

/** A subscription to a node's new blocks. A message is only a cue to ask: a header event lacks its block's hash. */
export interface Announcements {
  /** Connects, unless connected. */
  open(): void
  /** Reports that the height rose. A socket that stays quiet through that is dropped, for `open` to replace. */
  noteProgress(): void
  close(): void
}

function socketUrlOf(rpcUrl: URL): string {
  const url = new URL(rpcUrl)
  url.protocol = url.protocol === 'https:' ? 'wss:' : 'ws:'
  url.pathname = url.pathname.replace(/\/?$/, '/websocket')
  url.hash = ''
  return url.href
}

export function createAnnouncements(
  node: { readonly url: URL },
  openSocket: OpenSocket | undefined,
  onMessage: () => void,
  logger: Logger,
): Announcements {
  let current: BlockSocket | undefined
  let misses = 0

  function close(): void {
    current?.close()
    current = undefined
  }

  return {
    open() {
      if (current || !openSocket) return
      const socket = openSocket(socketUrlOf(node.url))
      const forget = (): void => {
        if (current === socket) current = undefined
      }
      current = socket
      misses = 0
      socket.addEventListener('open', () => socket.send(JSON.stringify(SUBSCRIBE)))
      socket.addEventListener('close', forget)
      socket.addEventListener('error', forget)
      socket.addEventListener('message', () => {
        misses = 0
        onMessage()
      })
    },
    noteProgress() {
      if (!current || ++misses <= MAX_MISSES) return
      logger.warn({ node: node.url.host }, 'the block subscription went quiet; reconnecting')
      close()
    },
    close,
  }
}
