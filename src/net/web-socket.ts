import { resolveHost } from '#platform'
import { RingsumError } from '../errors/index.js'
import { createQueue } from '../internal/queue.js'
import { isIpAddress, requirePublic } from './addresses.js'
import { parseHttpUrl, unreachable } from './http.js'
import { BINARY_FRAMES, type ConnectSocket, type SocketMessage } from './socket.js'

const NORMAL_CLOSE = 1000

/**
 * Opens a relay socket with the standard `WebSocket`. That can send no header and cannot be paused, so it asks for
 * {@link BINARY_FRAMES}, and closes once more than `maxBytes` wait to be read.
 */
const connectWebSocket: ConnectSocket = async (target, { timeoutMs, maxBytes, publicOnly }) => {
  const url = parseHttpUrl(target.url)
  const { hostname } = url
  if (publicOnly) {
    const resolving = isIpAddress(hostname) ? Promise.resolve([hostname]) : resolveHost(hostname)
    requirePublic(hostname, await resolving.catch((cause) => Promise.reject(unreachable(url, cause, true))))
  }
  const socket = new WebSocket(url.href.replace(/^http/, 'ws'), BINARY_FRAMES)
  socket.binaryType = 'arraybuffer'
  const messages = createQueue<SocketMessage>()
  let waitingBytes = 0
  let closeCode: number | undefined

  function close(): void {
    messages.end()
    socket.close(NORMAL_CLOSE)
  }
  socket.addEventListener('message', ({ data }) => {
    if (!(data instanceof ArrayBuffer) || waitingBytes + data.byteLength > maxBytes) return close()
    waitingBytes += data.byteLength
    messages.push({ data: new Uint8Array(data), binary: false })
  })
  await new Promise<void>((resolve, reject) => {
    const timer = setTimeout(close, timeoutMs)
    function end(): void {
      clearTimeout(timer)
      messages.end()
      reject(unreachable(url, undefined, true))
    }
    socket.addEventListener('open', () => resolve(clearTimeout(timer)))
    socket.addEventListener('error', end)
    socket.addEventListener('close', ({ code }) => {
      closeCode = code
      end()
    })
  })
  return {
    close,
    closeCode: () => closeCode,
    isOpen: () => socket.readyState === WebSocket.OPEN,
    send: async ({ data }) => socket.send(data as Uint8Array<ArrayBuffer>),
    async receive() {
      const message = await messages.take()
      waitingBytes -= message?.data.length ?? 0
      return message
    },
  }
}

export function requireWebSocket(): ConnectSocket {
  if ('WebSocket' in globalThis) return connectWebSocket
  throw new RingsumError(
    'argument/invalid',
    "This version of Node has no WebSocket. Pass { connect: connectSocket }, which 'ringsum/net/node' exports.",
  )
}
