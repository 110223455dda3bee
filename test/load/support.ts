import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'

export const MIB = 2 ** 20

/** A bare connection, which keeps what it is sent and is ended after the test. */
export async function connectTo(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  let received = ''
  socket.on('data', (chunk) => (received += chunk.toString('latin1')))
  await once(socket, 'connect')
  return Object.assign(socket, { received: () => received })
}

export const headOf = (path, length) => `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n`

/** Sends all of a body but its last byte. */
export async function unfinishedUpload(port, path, bytes) {
  const socket = await connectTo(port)
  socket.write(headOf(path, bytes + 1))
  await new Promise((sent) => socket.write(Buffer.alloc(bytes), sent))
  return socket
}

/** Resolves to a count once it has stopped growing. */
export async function settled(count) {
  for (let [last, same] = [-1, 0]; ; last = count(), await sleep(100)) {
    same = count() === last ? same + 1 : 0
    if (same === 5) return last
  }
}
