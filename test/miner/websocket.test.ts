import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromBinary } from '@bufbuild/protobuf'
import { RelayResponseSchema, verifyRelayResponse } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { text, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { freePorts } from '../support/processes.js'
import { gatedStore, listening, openServedMarket, stakeFor } from '../support/served-market.js'

const dead = `http://127.0.0.1:${await freePorts()}`

async function socketBackend() {
  const server = new WebSocketServer({ noServer: true })
  const [saw, sockets, handshakes] = [[], [], []]
  const { url } = await listening({
    handler: (_, response) => response.end(),
    upgrade: (request, socket, head) =>
      server.handleUpgrade(request, socket, head, (peer) => {
        handshakes.push(request.headers)
        sockets.push(peer)
        peer.on('message', (data, binary) => {
          saw.push(`${data}`)
          peer.send(data, { binary })
        })
      }),
  })
  return { url, saw, sockets, handshakes }
}

async function setUp({ websocket = (_) => ({}), client = {}, service = {}, ...options } = {}) {
  const backend = await socketBackend()
  const backendsByRpcType = { websocket: { url: backend.url, forwardPocketHeaders: true, ...websocket(backend) } }
  const market = await openServedMarket({ ...options, service: { backendsByRpcType, ...service } })
  const socket = new WebSocket(market.listener.url, { skipUTF8Validation: true, ...client })
  onTestFinished(() => socket.terminate())
  const got = []
  socket.on('message', (data, binary) => got.push({ binary, response: fromBinary(RelayResponseSchema, data) }))
  const closed = once(socket, 'close').then(([code]) => code)
  await once(socket, 'open')
  const send = async (message, { binary = true, ...changes } = {}) =>
    socket.send(await market.wire({ payload: utf8(message), ...changes }), { binary })
  async function exchange(message, options = {}) {
    const before = got.length
    await send(message, options)
    await expect.poll(() => got.length).toBe(before + 1)
  }
  return { market, backend, socket, got, closed, send, exchange }
}

test('each message but the first is a relay, and keeps its frame type', async () => {
  const { market, backend, got, exchange } = await setUp()
  await exchange('one')
  await exchange('two', { binary: false })
  backend.sockets[0].send('pushed')
  await expect
    .poll(() => got.map(({ binary, response }) => [binary, text(response.payload)]))
    .toEqual([
      [true, 'one'],
      [false, 'two'],
      [false, 'pushed'],
    ])
  const { publicKey, address } = market.devnet.account('supplier')
  expect(got.map(({ response }) => verifyRelayResponse({ response, publicKey }))).toEqual([true, true, true])
  expect([await market.stored(), backend.handshakes]).toMatchObject([4, [{ 'pocket-supplier': address }]])
})

test('a message is passed on, either way, only once it is stored', async () => {
  const store = await gatedStore()
  const { backend, got, send } = await setUp({ miner: { store } })
  for (const [message, seen] of [
    ['reply is held', () => got],
    ['request is held', () => backend.saw.slice(1)],
  ]) {
    const release = store.hold()
    await send(message)
    await expect.poll(store.waiting).toBe(1)
    await sleep(50)
    expect(seen()).toEqual([])
    release()
    await expect.poll(() => seen().length).toBe(1)
  }
})

test('a client that does not read slows the backend, and then gets everything in order', async () => {
  const { market, backend, socket, got, exchange } = await setUp()
  await exchange('subscribe')
  socket.pause()
  for (let i = 0; i < 64; i++) backend.sockets[0].send(Buffer.alloc(2 ** 20, i))
  await sleep(700)
  expect(await market.stored()).toBeLessThan(32)
  expect(backend.sockets[0].bufferedAmount).toBeGreaterThan(2 ** 20)
  socket.resume()
  await expect.poll(() => got.slice(1).map(({ response }) => response.payload[0])).toEqual([...Array(64).keys()])
})

test('a stranger gets 4001, and no backend', async () => {
  const { market, backend, closed, send } = await setUp()
  await send('forged', { signer: market.signerOf('spare') })
  expect([await closed, backend.sockets]).toEqual([4001, []])
})

test('a later message is verified as the first was', async () => {
  const { market, backend, closed, send, exchange } = await setUp()
  await exchange('sound')
  await send('forged', { signer: market.signerOf('spare') })
  expect([await closed, backend.saw]).toEqual([4001, ['sound']])
})

test("the session's end closes both sides, with 4000 for the client", async () => {
  const { market, backend, closed, exchange } = await setUp()
  await exchange('hello')
  await market.advanceTo(12n)
  expect(await closed).toBe(4000)
  await expect.poll(() => backend.sockets[0].readyState).toBe(WebSocket.CLOSED)
})

test('a request of the next session gets 4000', async () => {
  const { market, backend, closed, send, exchange } = await setUp()
  await exchange('hello')
  await market.advanceTo(11n)
  await send('next')
  expect([await closed, backend.saw]).toEqual([4000, ['hello']])
})

test('a spent budget gets 4002', async () => {
  const { market, got, closed, send, exchange } = await setUp({ genesis: stakeFor(2) })
  await exchange('one')
  await send('two')
  expect([await closed, got.length, await market.stored()]).toEqual([4002, 1, 2])
})

test('a backend that is down is passed over, and one that closes gives 4003 after its last message', async () => {
  const { backend, got, closed, exchange } = await setUp({ websocket: ({ url }) => ({ url: dead, otherUrls: [url] }) })
  await exchange('hello')
  backend.sockets[0].send('goodbye')
  backend.sockets[0].close()
  expect([await closed, text(got[1].response.payload)]).toEqual([4003, 'goodbye'])
})

test.each([
  ['no backend answers', 4003, { websocket: () => ({ url: dead }) }],
  ['the service has no WebSocket backend', 4001, { service: { backendsByRpcType: {} } }],
  ['a message is over the limit', 1009, { port: { maxBodyBytes: 100 } }],
])('when %s, the code is %d', async (_, code, options) => {
  const { closed, send } = await setUp(options)
  await send('hello')
  expect(await closed).toBe(code)
})

test('a listener that closes says 1001', async () => {
  const { market, closed, exchange } = await setUp()
  await exchange('hello')
  await market.listener.close()
  expect(await closed).toBe(1001)
})

test('a client that sends no request is closed', async () => {
  const clock = manualClock()
  const { closed } = await setUp({ miner: { clock } })
  await clock.advance(100_000)
  expect(await closed).toBe(4001)
})

test('a client that answers pings stays, and one that does not is cut off', async () => {
  const port = { pingIntervalMs: 300 }
  const [alive, deaf] = [await setUp({ port }), await setUp({ port, client: { autoPong: false } })]
  expect(await deaf.closed).toBe(1006)
  alive.socket.ping()
  await once(alive.socket, 'pong')
  await alive.exchange('still here')
})
