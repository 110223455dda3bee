import { createHash } from 'node:crypto'
import { createDataReporter, gatewayAdmin } from 'ringsum/gateway'
import { gatewayHandler } from 'ringsum/gateway/node'
import { jsonResponse } from 'ringsum/net'
import { listen } from 'ringsum/net/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

const [SECRET, DAY_MS] = ['a-long-random-text', 86_400_000]
const READ = rpc('eth_call')
const batchOf = (...methods) => `[${methods.map((method, id) => rpc(method, [], id))}]`

/** Alice has a key with these settings. The clock begins at 2023-11-14T22:13:20Z. */
function open(settings = {}, { suppliers = { a: answering(1) }, earlier = [], ...options } = {}) {
  const [clock, counted] = [manualClock(), []]
  const apiKeys = [{ name: 'alice', sha256: createHash('sha256').update(SECRET).digest('hex'), ...settings }]
  const usage = { earlier, count: (row) => counted.push(row) }
  const opened = openFakeSuppliers(suppliers, { apiKeys, usage, clock, ...options })
  const send = (body, { headers, ...others } = {}) =>
    opened.send(body, { ...others, headers: { 'X-Api-Key': SECRET, ...headers } })
  const statusOf = async (...request) => (await send(...request)).status
  return { ...opened, sendBare: opened.send, send, statusOf, clock, counted }
}

describe('usage', () => {
  test('goes under the key, whatever a header says, and a batch counts by its calls', async () => {
    const [{ send, counted, gateway }, reported] = [open(), []]
    const http = { send: async ({ body }) => reported.push(JSON.parse(text(body))) && jsonResponse(200, {}) }
    await using _ = createDataReporter({ observations: gateway.observations, url: 'http://reports.test', http })
    await send(READ, { headers: { 'Portal-Application-ID': 'bob' } })
    await expect.poll(() => reported).toMatchObject([{ portal_application_id: 'alice' }])
    await send(batchOf(...Array(50).fill('eth_getBalance')))
    const row = { day: '2023-11-14', key: 'alice', service: 'eth', calls: 1, failed: 0, events: 0 }
    expect(counted).toEqual([{ ...row, method: 'eth_call' }, ...Array(50).fill({ ...row, method: 'eth_getBalance' })])
  })

  test("tells a call that got no answer from a node's error, and leaves out what was refused", async () => {
    async function node(request) {
      const { id, method } = JSON.parse(text(request.body))
      if (method === 'eth_getCode') return jsonResponse(502, {})
      return jsonResponse(200, { jsonrpc: '2.0', id, error: { code: 3, message: 'execution reverted' } })
    }
    const { statusOf, counted } = open({ methods: ['eth_*'] }, { suppliers: { node } })
    expect([await statusOf(batchOf('eth_call', 'eth_getCode')), await statusOf(rpc('net_version'))]).toEqual([200, 403])
    expect(counted.map(({ method, calls, failed }) => [method, calls, failed])).toEqual([
      ['eth_call', 1, 0],
      ['eth_getCode', 1, 1],
    ])
  })

  test('counts a batch that goes as one relay by its calls, and a path by its beginning', async () => {
    const { send, counted, seen } = open({}, { service: { type: 'generic', splitBatches: false } })
    await send(batchOf('one', 'two'))
    await send('', { url: '/eth/cosmos/bank/v1beta1/balances/pokt1abc?height=1' })
    expect([seen.length, ...counted.map(({ method }) => method)]).toEqual([2, 'one', 'two', '/cosmos/bank'])
  })
})

describe('a key', () => {
  test('has a daily and a monthly quota, which count what was used before the start', async () => {
    const earlier = [
      { day: '2023-10-31', key: 'alice', calls: 100, events: 0 },
      { day: '2023-11-01', key: 'alice', calls: 1, events: 1 },
      { day: '2023-11-14', key: 'alice', calls: 1, events: 0 },
    ]
    const { send, statusOf, clock, seen } = open({ dailyQuota: 3, monthlyQuota: 6 }, { earlier })
    expect([await statusOf(batchOf('a', 'b', 'c')), await statusOf(batchOf('a', 'b'))]).toEqual([429, 200])
    expect(await send(READ)).toMatchObject({
      status: 429,
      headers: { 'retry-after': '6400' },
      text: expect.stringContaining('daily quota of 3, which starts again at 2023-11-15T00:00'),
    })
    await clock.advance(DAY_MS)
    expect(await statusOf(READ)).toBe(200)
    expect((await send(READ)).text).toContain('monthly quota of 6, which starts again at 2023-12-01T00:00')
    await clock.advance(16 * DAY_MS)
    expect([await statusOf(READ), seen.length]).toEqual([200, 4])
  })

  test('expires', async () => {
    const { send, clock } = open({ expiresAt: Date.parse('2023-11-14T22:13:21Z') })
    expect((await send(READ)).status).toBe(200)
    await clock.advance(1000)
    expect(await send(READ)).toMatchObject({ status: 401, text: expect.stringContaining('has expired') })
  })

  test('serves only the origins that it lists', async () => {
    const { statusOf } = open({ origins: ['https://app.test', 'https://*.shop.test'] })
    const from = (Origin) => statusOf(READ, { headers: Origin ? { Origin } : {} })
    const origins = ['https://app.test', 'https://eu.shop.test', 'https://other.test', 'http://app.test', undefined]
    expect(await Promise.all(origins.map(from))).toEqual([200, 200, 403, 403, 403])
  })

  test.each([
    [200, READ],
    [200, batchOf('eth_call', 'eth_getLogs')],
    [200, '', '/eth/cosmos/bank/params'],
    [403, rpc('eth_sendRawTransaction')],
    [403, batchOf('eth_call', 'debug_traceCall')],
    [403, '{"jsonrpc":"2.0","id":1,"method":"eth_call","Method":"debug_traceCall"}'],
    [403, READ, '/eth/broadcast_tx_sync'],
    [403, '', '/eth/cosmos/bank/../tx'],
  ])('with a list of methods gets %i for %s %s', async (status, body, url = '/eth') => {
    const methods = ['eth_call', 'eth_get*', '/cosmos/bank/*']
    const { statusOf, seen } = open({ methods }, { service: { type: 'generic' } })
    expect([await statusOf(body, { url }), seen.length > 0]).toEqual([status, status === 200])
  })

  test.each([
    [`/eth/${SECRET}`, '/'],
    [`/${SECRET}/eth`, '/'],
    [`/eth/${SECRET}/status?height=1`, '/status?height=1'],
    [`/v1/${SECRET}`, '/', { 'Target-Service-Id': 'eth', 'X-Original-Uri': `/v1/${SECRET}` }],
  ])('may be in the path %s, and the supplier never sees it', async (url, passedOn, headers = {}) => {
    const { sendBare, seen, counted, observations } = open({}, { service: { type: 'generic' } })
    expect((await sendBare(READ, { url, headers })).status).toBe(200)
    expect((await sendBare(READ, { url: url.replace(SECRET, 'another-long-text') })).status).toBe(401)
    expect([seen, counted]).toMatchObject([[{ url: passedOn }], [{ key: 'alice' }]])
    expect(JSON.stringify([seen, observations.filter(({ kind }) => kind === 'request')])).not.toContain(SECRET)
  })

  test.each(['/ready?detailed=true', '/ready', '/healthz', '/config', '/nothing'])(
    'for one service is told of no other at %s',
    async (url) => {
      const services = { eth: { probes: { enabled: false } }, private: { probes: { enabled: false } } }
      const textFor = async (key) => (await open(key, { services }).send(url === '/nothing' ? READ : '', { url })).text
      expect(await textFor({})).toContain('"private"')
      expect((await textFor({ services: ['eth'] })).match(/"(eth|private)"/g)).toEqual(['"eth"'])
    },
  )

  test('for one service gets the status of no other over Connect', async () => {
    const services = { eth: { probes: { enabled: false } }, private: { probes: { enabled: false } } }
    const listener = await listen({ handler: gatewayHandler(open({ services: ['eth'] }, { services }).gateway) })
    onTestFinished(() => listener.close({ graceMs: 0 }))
    const headers = { 'content-type': 'application/json', 'x-api-key': SECRET }
    const response = await fetch(`${listener.url}/ringsum.gateway.v1.StatusService/GetStatus`, {
      method: 'POST',
      headers,
      body: '{}',
    })
    expect((await response.json()).services.map(({ id }) => id)).toEqual(['eth'])
  })
})

test.each([
  [403, rpc('admin_addPeer')],
  [403, rpc('personal_unlockAccount')],
  [403, rpc('eth_sendTransaction')],
  [403, rpc('debug_setHead')],
  [403, rpc('dial_seeds')],
  [403, batchOf('eth_call', 'miner_stop')],
  [403, String.raw`{"jsonrpc":"2.0","id":1,"method":"\u0061dmin_peers"}`],
  [403, '', '/eth/unsafe_flush_mempool'],
  [200, rpc('eth_sendRawTransaction')],
  [200, rpc('debug_traceTransaction')],
  [200, '', '/eth/status'],
])('a service that refuses admin methods gives %i for %s %s, and another 200', async (status, body, url = '/eth') => {
  const statusWith = (refuseAdminMethods) =>
    open({}, { apiKeys: undefined, service: { type: 'generic', refuseAdminMethods } }).statusOf(body, { url })
  expect([await statusWith(true), await statusWith(undefined)]).toEqual([status, 200])
})

describe("an operator's order", () => {
  const ADDRESS = 'pokt1jcqeztxrp7qhzqs5z5hdk7gt9v4rczf4yhlzch'

  function openTwo() {
    const suppliers = { [ADDRESS]: { send: answering('a'), url: 'https://eu.rpc.a.test' }, b: answering('b') }
    const opened = openFakeSuppliers(suppliers)
    async function admin(method, url, body = '') {
      const response = await gatewayAdmin(opened.gateway)({
        method,
        url,
        headers: [],
        body: utf8(JSON.stringify(body)),
      })
      return { status: response.status, ...JSON.parse(text(response.body)) }
    }
    async function served() {
      const replies = await Promise.all(Array.from({ length: 60 }, () => opened.send(READ)))
      return [...new Set(replies.map(({ json }) => json.result ?? 'nobody'))].sort()
    }
    return { ...opened, admin, served }
  }

  test.each([ADDRESS, 'a.test', ' EU.rpc.a.test', 'eu.rpc.a.test:443'])(
    'bans %s until it is lifted',
    async (target) => {
      const { admin, served, send } = openTwo()
      const { status, target: kept } = await admin('POST', '/admin/bans', { target, reason: 'slow' })
      expect([status, await served()]).toEqual([200, ['b']])
      expect((await send(READ, { headers: { 'Target-Suppliers': ADDRESS } })).status).toBe(500)
      expect((await admin('GET', '/admin/bans')).bans).toMatchObject([{ target: kept, mode: 'ban', reason: 'slow' }])
      expect((await admin('DELETE', `/admin/bans/${kept}`)).status).toBe(200)
      expect((await send(READ, { headers: { 'Target-Suppliers': ADDRESS } })).json.result).toBe('a')
      expect((await admin('DELETE', `/admin/bans/${kept}`)).status).toBe(404)
    },
  )

  test('that drains leaves a supplier as the last resort, and one with a time ends by itself', async () => {
    const { admin, served } = openTwo()
    await admin('POST', '/admin/bans', { target: 'a.test', mode: 'drain' })
    expect(await served()).toEqual(['b'])
    await admin('POST', '/admin/bans', { target: 'b.test' })
    expect(await served()).toEqual(['a'])
    await admin('POST', '/admin/bans', { target: 'a.test' })
    expect(await served()).toEqual(['nobody'])
    await admin('POST', '/admin/bans', { target: 'b.test', seconds: 0.05 })
    await expect.poll(served).toEqual(['b'])
  })

  test.each([
    [{ target: 'https://a.test/' }, /pokt address, or a domain/],
    [{ target: ADDRESS.replace(/.$/, 'q') }, /pokt address, or a domain/],
    [{ target: 'a.test', mode: 'pause' }, /ban or drain/],
    [{ target: 'a.test', seconds: '1h' }, /must be a number/],
    [{ domain: 'a.test' }, /must have a target/],
    ['a.test', /JSON object/],
  ])('%j is refused', async (body, message) => {
    const { admin, gateway } = openTwo()
    expect([await admin('POST', '/admin/bans', body), gateway.bans()]).toEqual([
      { status: 400, message: expect.stringMatching(message) },
      [],
    ])
  })
})
