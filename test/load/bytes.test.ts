import { once } from 'node:events'
import { get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { createGateway } from 'ringsum/gateway'
import { gatewayHandler } from 'ringsum/gateway/node'
import { createFetchClient, textResponse } from 'ringsum/net'
import { createPooledClient } from 'ringsum/net/node'
import { STREAM_HEADER } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { relayHandlerWithin } from '../../src/miner/node/handler.js'
import { Budget, Hold } from '../../src/net/node/budget.js'
import { createCapacity } from '../../src/net/node/intake.js'
import { pooledClientWithin } from '../../src/net/node/pooled-client.js'
import { holdMessages } from '../../src/net/node/socket.js'
import { describeRequest, serve } from '../support/backend.js'
import { coded } from '../support/errors.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { engine, openMarket } from '../support/market.js'
import { listening, openServedMarket } from '../support/served-market.js'
import { connectTo, headOf, MIB, settled, unfinishedUpload } from './support.js'

const maxHeldBytes = 4 * MIB
const refusedAmong = (sockets) => sockets.filter((socket) => socket.received().startsWith('HTTP/1.1 503')).length

async function openRelayMiner() {
  const backend = await serve(describeRequest)
  onTestFinished(() => backend.close({ graceMs: 0 }))
  const market = await openServedMarket({ service: { backend: { url: backend.url } }, port: { maxHeldBytes } })
  const client = market.client()
  return { port: market.listener.port, call: async (body = '') => (await client.relay({ body })).status }
}

async function openGateway() {
  const { gateway } = openFakeSuppliers({ one: answering('0x1') })
  const { port, url } = await listening({ handler: gatewayHandler(gateway, { maxHeldBytes }) })
  const call = async (text = '') =>
    (await fetch(`${url}/eth`, { method: 'POST', body: rpc('eth_call', [text]) })).status
  return { port, call }
}

test.each([
  ['relayminer', openRelayMiner, /the supplier is overloaded/],
  ['gateway', openGateway, /retry-after: 1.*The gateway is overloaded/is],
])('the %s refuses uploads past its budget, serves small calls, and drops those that stall', async (_, open, words) => {
  const { port, call } = await open()
  const uploads = []
  for (let i = 0; i < 10; i++) uploads.push(await unfinishedUpload(port, '/eth', MIB))
  await expect.poll(() => refusedAmong(uploads)).toBeGreaterThanOrEqual(7)
  expect(refusedAmong(uploads)).toBeLessThan(10)
  expect(uploads.map((socket) => socket.received()).join()).toMatch(words)
  expect(await call()).toBe(200)

  // A body that is larger than the whole budget is served too, once it is alone.
  await sleep(2100)
  expect(await call('x'.repeat(maxHeldBytes))).toBe(200)
  await expect.poll(() => refusedAmong(uploads)).toBe(10)
})

test('nothing stays counted after answers, refusals, and callers that leave, pipelined or not', async () => {
  const capacity = createCapacity()
  const { miner } = await openMarket()
  const { port, url } = await listening({ handler: relayHandlerWithin(capacity, miner, { maxBodyBytes: 1000 }) })
  for (const path of ['/', '/pocket.service.RelayService/SendRelay'])
    for (const headers of [{ 'content-type': 'application/proto' }, { [STREAM_HEADER]: 'true' }])
      for (const body of ['', 'x'.repeat(2000)])
        await (await fetch(url + path, { method: 'POST', headers, body })).text()
  const pipelined = await connectTo(port)
  const unfinished = await unfinishedUpload(port, '/', 500)
  await expect.poll(() => capacity.budget.held).toBeGreaterThan(500)
  pipelined.end(headOf('/', 0).repeat(20))
  await once(pipelined, 'close')
  unfinished.destroy()
  await expect.poll(() => [capacity.budget.held, capacity.budget.waiting.size]).toEqual([0, 0])
})

test("a large answer that finds the budget full is given up, and a small one isn't", async () => {
  await using backend = await serve(async ({ url }) => textResponse(200, 'x'.repeat(Number(url.slice(1)))))
  const budget = new Budget(MIB)
  await using http = pooledClientWithin(budget)
  const ask = (bytes) =>
    http.send(
      { method: 'GET', url: `${backend.url}/${bytes}`, headers: [], body: new Uint8Array() },
      { timeoutMs: 20_000, maxBytes: MIB },
    )
  const others = new Hold(budget)
  others.force(MIB)
  await expect(ask(MIB)).rejects.toThrow(coded('net/no-room'))
  expect((await ask(1000)).body).toHaveLength(1000)
  others.release()
  expect([(await ask(MIB)).body.length, budget.held]).toEqual([MIB, 0])
})

test("a WebSocket's unfinished message is counted, and one that does not fit ends its connection", async () => {
  const budget = new Budget(maxHeldBytes)
  const server = new WebSocketServer({ noServer: true })
  const { url } = await listening({
    handler() {},
    upgrade: (request, socket, head) =>
      server.handleUpgrade(request, socket, head, (client) => holdMessages(client, socket, budget)),
  })
  const [first, second] = [0, 1].map(() => new WebSocket(url.replace('http', 'ws')).on('error', () => {}))
  await Promise.all([once(first, 'open'), once(second, 'open')])
  first.send(Buffer.alloc(3 * MIB), { fin: false })
  await expect.poll(() => budget.held).toBeGreaterThan(3 * MIB)
  second.send(Buffer.alloc(3 * MIB), { fin: false })
  const ended = await Promise.race([first, second].map((socket) => once(socket, 'close').then(() => socket)))
  const other = ended === first ? second : first
  other.send('end')
  other.ping('between')
  await expect.poll(() => budget.held).toBe(0)
  expect(other.readyState).toBe(WebSocket.OPEN)
})

test.each([
  ['the pooled client', createPooledClient],
  ['fetch', createFetchClient],
])("through %s, a stream's stalled reader stops its backend, and later gets every byte", async (_, createClient) => {
  const [part, parts] = [Buffer.alloc(MIB / 4, 'x'), 4 * 64]
  let written = 0
  const backend = await listening({
    async handler(_, response) {
      response.writeHead(200, { 'content-type': 'text/event-stream', connection: 'close' })
      for (; written < parts; written++) if (!response.write(part)) await once(response, 'drain')
      response.end()
    },
  })
  const client = createClient()
  const service = { backend: { url: backend.url }, maxBodyBytes: 100 * MIB }
  const market = await openServedMarket({ service, miner: { http: client } })
  const gateway = createGateway({
    chain: market.chain,
    signer: market.signerOf('app'),
    mode: 'self-signing',
    engine,
    http: { ...client, send: (request, how) => client.send({ ...request, url: market.listener.url }, how) },
    allowPrivateEndpoints: true,
  })
  onTestFinished(() => gateway.close().then(() => client.close()))
  const { url } = await listening({ handler: gatewayHandler(gateway) })

  const [response] = await once(get(`${url}/echo/events`), 'response')
  // What does get through lies in the kernel's buffers of three connections.
  expect(await settled(() => written)).toBeLessThan(parts * 0.75)
  let received = 0
  for await (const chunk of response) received += chunk.length
  expect(received).toBe(parts * part.length)
})
