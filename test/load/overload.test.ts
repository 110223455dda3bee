import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { gatewayHandler } from 'ringsum/gateway/node'
import { textResponse } from 'ringsum/net'
import { expect, test } from 'vitest'
import { faultOf } from '../../src/client/judge/failure.js'
import { describeRequest, serve } from '../support/backend.js'
import { coded } from '../support/errors.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { gatedStore, listening, openServedMarket, stakeFor } from '../support/served-market.js'
import { connectTo, headOf } from './support.js'

/** A gateway whose every request takes a millisecond of the processor, or `stallMs` for the first. */
async function openSlowGateway(stallMs) {
  const seen = { served: 0 }
  async function stream({ url }) {
    const ms = url === '/health' ? 0 : seen.served++ === 0 ? stallMs : 1
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
    return textResponse(200, 'ok')
  }
  const { port } = await listening({ handler: gatewayHandler({ stream, corsHeaders: () => [] }) })
  return { port, seen }
}

const statusesOn = (socket) => [...socket.received().matchAll(/HTTP\/1.1 (\d+)/g)].map(([, status]) => Number(status))

test('while a long queue waits for the processor, new requests are refused, but not /health, and the queue is served', async () => {
  const { port, seen } = await openSlowGateway(300)
  const [crowd, late, supervisor] = await Promise.all([0, 1, 2].map(() => connectTo(port)))
  const firstAnswer = once(crowd, 'data')
  crowd.write(headOf('/', 0).repeat(1000))
  await firstAnswer
  late.write(headOf('/', 0))
  supervisor.write('GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n')
  await expect.poll(() => [statusesOn(late), statusesOn(supervisor)]).toEqual([[503], [200]])
  await expect.poll(() => statusesOn(crowd)).toEqual(Array(1000).fill(200))
  late.write(headOf('/', 0))
  await expect.poll(() => [statusesOn(late), seen.served]).toEqual([[503, 200], 1001])
})

test('a request whose caller leaves while it waits in that queue is never begun', async () => {
  const { port, seen } = await openSlowGateway(1)
  const crowd = await connectTo(port)
  crowd.once('data', () => crowd.resetAndDestroy()).write(headOf('/', 0).repeat(1000))
  await once(crowd, 'close')
  // This one's turn comes after all of theirs.
  await expect.poll(async () => (await fetch(`http://127.0.0.1:${port}`)).status).toBe(200)
  expect(seen.served).toBeLessThan(500)
})

test('a relay whose sender leaves during its checks reaches no backend, and uses none of the budget', async () => {
  let calls = 0
  await using backend = await serve((request) => ++calls && describeRequest(request))
  const store = await gatedStore()
  const gate = { reached: false }
  const opened = new Promise((open) => Object.assign(gate, { open }))
  store.requireRoom = () => Object.assign(gate, { reached: true }) && opened
  const market = await openServedMarket({
    genesis: stakeFor(1),
    miner: { store },
    service: { backend: { url: backend.url } },
  })
  const [sender, body] = [await connectTo(market.listener.port), await market.wire()]
  sender.write(Buffer.concat([Buffer.from(headOf('/', body.length)), body]))
  await expect.poll(() => gate.reached).toBe(true)
  await once(sender.end(), 'close')
  await sleep(50)
  gate.open()
  await expect.poll(() => market.logger.lines).toContainEqual(expect.objectContaining({ code: 'miner/busy' }))
  expect((await market.client().relay({ body: 'hello' })).status).toBe(200)
  expect([calls, await market.stored()]).toEqual([1, 1])
})

test("past a backend's limit a relay is refused with status 503, as not run, and served when there is room", async () => {
  const held = []
  const backend = await listening({ handler: (_, response) => void held.push(response) })
  const market = await openServedMarket({
    miner: { maxBackendRequests: 1 },
    service: { backend: { url: backend.url } },
  })
  const first = market.client().relay({ body: 'first' })
  await expect.poll(() => held.length).toBe(1)

  expect((await fetch(market.listener.url, { method: 'POST', body: await market.wire() })).status).toBe(503)
  const error = await market
    .client()
    .relay({ body: 'second' })
    .catch((thrown) => thrown)
  expect([error, faultOf(error)]).toEqual([coded('client/refused'), { reason: 'busy', turnedAway: true }])

  // A gateway goes on to another supplier, without using up a retry.
  const suppliers = { busy: () => Promise.reject(error), free: answering('0x1') }
  const { send } = openFakeSuppliers(suppliers, { service: { retry: { maxRetries: 0 } } })
  for (let i = 0; i < 10; i++) expect((await send(rpc('eth_gasPrice'))).json.result).toBe('0x1')

  held[0].end()
  await first
  const third = market.client().relay({ body: 'third' })
  await expect.poll(() => held.length).toBe(2)
  held[1].end()
  expect([(await third).status, await market.stored()]).toEqual([200, 2])
})
