import type { Server, ServerResponse } from 'node:http'
import { constants, type Http2Server, type ServerHttp2Stream } from 'node:http2'

// Node bounds neither how long an answer may go unread nor, over HTTP/2, how long a request may take to arrive.
// Its timers here count a write that is making progress as activity, which no public property shows.

/** For a reader that takes nothing. */
export const STALL_TIMEOUT_MS = 60_000

// A silence with nothing to send is a handler at work, and it has its own deadline.
function dropIfUnread(this: ServerResponse): void {
  if (this.socket?.writableLength) this.destroy()
}

function cancelIfUnread(this: ServerHttp2Stream): void {
  if (this.writableLength > 0) this.close(constants.NGHTTP2_CANCEL)
}

export function dropHttp1Stalls(server: Server, stallMs: number): void {
  server.timeout = stallMs
  server.on('request', (_, response) => response.on('timeout', dropIfUnread))
}

export function dropHttp2Stalls(server: Http2Server, stallMs: number, requestMs: number): void {
  server.on('stream', (stream) => {
    stream.on('timeout', cancelIfUnread).setTimeout(stallMs)
    const timer = setTimeout(() => stream.state.remoteClose || stream.close(constants.NGHTTP2_CANCEL), requestMs)
    stream.on('close', () => clearTimeout(timer))
  })
}
