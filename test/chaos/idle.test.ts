import { once } from 'node:events'
import { connect } from 'node:net'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { expect, test } from 'vitest'
import { describeRequest } from '../support/backend.js'

// The real figures of docs/limits.md, which take minutes. Node looks at its deadlines every 30 s.

const HTTP2_START = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0', 'latin1')
const SENDERS = [
  { name: 'nothing', seconds: 30, first: '' },
  { name: 'headers without an end', seconds: 30, first: 'GET / HTTP/1.1\r\nLong: ', trickle: 'x' },
  {
    name: 'a slow body',
    seconds: 120,
    first: 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 999\r\n\r\n',
    trickle: 'x',
  },
  { name: 'one request', seconds: 100, first: 'GET / HTTP/1.1\r\nHost: a\r\n\r\n' },
  { name: 'no request over HTTP/2', seconds: 100, first: HTTP2_START },
]

test('a connection that is idle or too slow is closed, and none before its time', { timeout: 200_000 }, async () => {
  const listener = await listen({ handler: toNodeHandler(describeRequest, { maxBodyBytes: 1000 }) })
  await Promise.all(
    SENDERS.map(async ({ name, seconds, first, trickle }) => {
      const start = Date.now()
      const socket = connect(listener.port, '127.0.0.1').on('error', () => {})
      await once(socket.resume(), 'connect')
      socket.write(first)
      const timer = trickle && setInterval(() => socket.write(trickle), 2000)
      await new Promise((closed) => socket.on('close', closed))
      clearInterval(timer)
      expect.soft((Date.now() - start) / 1000, name).toBeGreaterThan(seconds - 1)
    }),
  )
  await listener.close()
})
