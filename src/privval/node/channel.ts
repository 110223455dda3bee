import type { Socket } from 'node:net'
import { RingsumError } from '../../errors/index.js'
import { concat, NO_BYTES } from '../../internal/bytes.js'
import { type Clock, ignore } from '../../internal/environment.js'

/** Twice the largest vote extension. */
const MAX_MESSAGE_BYTES = 2 ** 21

/** A stream of bytes in both directions. */
export interface Channel {
  /** The next `length` bytes. One call at a time. */
  take(length: number): Promise<Uint8Array>
  write(bytes: Uint8Array): Promise<void>
}

/** Cuts a source of chunks into the lengths asked for. It reads no further ahead than one chunk. */
export function takeFrom(nextChunk: () => Promise<Uint8Array>): Channel['take'] {
  let rest = NO_BYTES
  return async (length) => {
    const parts: Uint8Array[] = []
    for (let missing = length; missing > 0; ) {
      if (rest.length === 0) rest = await nextChunk()
      const part = rest.subarray(0, missing)
      parts.push(part)
      rest = rest.subarray(part.length)
      missing -= part.length
    }
    return concat(parts)
  }
}

export function plainChannel(socket: Socket): Channel {
  // Reads and writes report the errors.
  socket.setNoDelay().on('error', ignore)
  const chunks: AsyncIterator<Uint8Array> = socket[Symbol.asyncIterator]()
  return {
    take: takeFrom(async () => {
      const { done, value } = await chunks.next()
      if (done) throw new RingsumError('privval/disconnected', 'The other side closed the connection.')
      return value
    }),
    write: (bytes) =>
      new Promise((resolve, reject) => {
        socket.write(bytes, (error) => (error ? reject(socket.errored ?? error) : resolve()))
      }),
  }
}

/** The body of the next delimited message. */
export async function readMessage(channel: Channel, maxBytes = MAX_MESSAGE_BYTES): Promise<Uint8Array> {
  let length = 0
  for (let scale = 1; scale <= maxBytes; scale *= 0x80) {
    const [byte = 0] = await channel.take(1)
    length += (byte & 0x7f) * scale
    if (byte < 0x80 && length <= maxBytes) return channel.take(length)
    if (byte < 0x80) break
  }
  throw new RingsumError('privval/too-large', `The other side sent a message of more than ${maxBytes} bytes.`)
}

/** Ends the connection, and with it `work`, unless that settles within `ms`. */
export function within<T>(
  { socket, clock, ms }: { socket: Socket; clock: Clock; ms: number },
  what: string,
  work: Promise<T>,
): Promise<T> {
  const expire = (): void => void socket.destroy(new RingsumError('privval/timeout', `No ${what} within ${ms} ms.`))
  return work.finally(clock.after(ms, expire))
}
