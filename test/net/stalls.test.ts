import { once } from 'node:events'
import * as http from 'node:http'
import * as http2 from 'node:http2'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { listen } from 'ringsum/net/node'
import { expect, onTestFinished, test } from 'vitest'
import { dropHttp1Stalls, dropHttp2Stalls } from '../../src/net/node/stalls.js'

const LIMIT_MS = 100
/** More than the kernel's buffers take. */
const LARGE = Buffer.alloc(2 ** 25)

/** `/late` answers after several limits, `/large` at once, and anything else never. */
async function start(server) {
  const closed = []
  server.on('request', (request, response) => {
    response.on('close', () => closed.push(request.url))
    if (request.url === '/late') setTimeout(() => response.end('late'), 5 * LIMIT_MS)
    if (request.url === '/large') response.end(LARGE)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const { port } = server.address()
  return { closed, port, url: `http://127.0.0.1:${port}` }
}

test('over HTTP/1 an answer that is not read is dropped, and a slow handler is not', async () => {
  const server = http.createServer()
  dropHttp1Stalls(server, LIMIT_MS)
  const { closed, port, url } = await start(server)
  const reader = connect(port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void reader.destroy())
  reader.pause().write('GET /large HTTP/1.1\r\nHost: a\r\n\r\n')
  expect(await (await fetch(`${url}/late`)).text()).toBe('late')
  await expect.poll(() => closed).toContain('/large')
})

test('over HTTP/2 so is a request that never ends, while the connection lives on', async () => {
  const server = http2.createServer({ maxSessionMemory: 128 })
  dropHttp2Stalls(server, LIMIT_MS, 3 * LIMIT_MS)
  const { closed, url } = await start(server)
  const session = http2.connect(url)
  onTestFinished(() => session.destroy())
  const ask = (path, method = 'GET') => session.request({ ':path': path, ':method': method }).on('error', () => {})
  ask('/large').pause()
  ask('/endless', 'POST').write('a')
  expect(await text(ask('/late'))).toBe('late')
  await expect.poll(() => closed.toSorted()).toEqual(['/endless', '/large', '/late'])
})

test('a large answer that is on its way does not shut out the next request of its HTTP/2 connection', async () => {
  const listener = await listen({ handler: ({ url }, response) => response.end(url === '/large' ? LARGE : 'small') })
  onTestFinished(() => listener.close({ graceMs: 0 }))
  const session = http2.connect(listener.url)
  onTestFinished(() => session.destroy())
  await once(
    session.request({ ':path': '/large' }).on('error', () => {}),
    'response',
  )
  expect(await text(session.request({ ':path': '/small' }))).toBe('small')
})

test('a connection past the limit is closed at once, and one is taken again when another has ended', async () => {
  const listener = await listen({ maxConnections: 2, handler: (_, response) => response.end('served') })
  onTestFinished(() => listener.close({ graceMs: 0 }))
  const ask = () =>
    fetch(listener.url).then(
      (reply) => reply.text(),
      () => 'closed',
    )
  const held = [connect(listener.port, '127.0.0.1'), connect(listener.port, '127.0.0.1')]
  await Promise.all(held.map((socket) => new Promise((sent) => socket.write('GET', sent))))
  expect(await ask()).toBe('closed')
  for (const socket of held) socket.destroy()
  await expect.poll(ask).toBe('served')
})
