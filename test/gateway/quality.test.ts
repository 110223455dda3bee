import { setTimeout as sleep } from 'node:timers/promises'
import { RingsumError } from 'ringsum/errors'
import { createDataReporter, serviceType } from 'ringsum/gateway'
import { jsonResponse, textResponse } from 'ringsum/net'
import { describe, expect, onTestFinished, test } from 'vitest'
import { inParallel } from '../scenarios/support.js'
import { text } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { httpOn } from '../support/market.js'

const [READ, WRITE] = [rpc('eth_call'), rpc('eth_sendRawTransaction')]
const failing =
  (code, details = {}) =>
  () =>
    Promise.reject(new RingsumError(code, 'Failed.', { details }))
const erring = (message) => async () => jsonResponse(200, { jsonrpc: '2.0', id: 1, error: { code: -32000, message } })
const never = () => new Promise(() => {})
const countOf = (seen, name) => seen.filter(({ supplier }) => supplier === name).length

/** Whoever is asked first behaves as `first`, and the other answers. */
function openPair(first, service = {}) {
  let asked = 0
  const either = (request) => (asked++ === 0 ? first(request) : answering('second')(request))
  return openFakeSuppliers({ a: either, b: either }, { service })
}

describe.each([
  ['status 502', async () => textResponse(502, 'Bad gateway')],
  ['a page', async () => textResponse(200, '<html>')],
  ['an empty reply', async () => textResponse(200, '')],
  ["another call's reply", async () => jsonResponse(200, { id: 2, result: 'not yours' })],
  ['a rate limit', erring('rate limit exceeded')],
  ['a broken connection', failing('net/unreachable')],
  ['no answer', never],
])('after %s', (_, first) => {
  const service = { timeoutMs: 50, retry: { hedgeDelayMs: 0 } }

  test('a read goes to another', async () => {
    expect(await openPair(first, service).send(READ)).toMatchObject({
      json: { result: 'second' },
      headers: { 'x-retry-count': '1' },
    })
  })

  test('a write is not sent again, unless the service allows it', async () => {
    const { send, seen } = openPair(first, service)
    expect((await send(WRITE)).text).not.toMatch(/second|not yours|"retryable":"true"/)
    expect(seen).toHaveLength(1)
    const allowing = openPair(first, { ...service, retry: { hedgeDelayMs: 0, repeatUnsafe: true } })
    expect((await allowing.send(WRITE)).json.result).toBe('second')
  })
})

test("a dead endpoint is still left after a user's unsubscribeAll", async () => {
  const { gateway, send, seen } = openFakeSuppliers({ dead: failing('net/unreachable'), sound: answering('ok') })
  gateway.observations.unsubscribeAll()
  for (let i = 0; i < 200; i++) await send(READ)
  expect([countOf(seen, 'dead') < 20, countOf(seen, 'sound')]).toEqual([true, 200])
})

test('a write that certainly never left goes to another', async () => {
  expect((await openPair(failing('net/unreachable', { unsent: true })).send(WRITE)).json.result).toBe('second')
})

test.each([
  ['a revert', erring('execution reverted: rate limit exceeded')],
  ["the caller's mistake", erring('invalid argument 0')],
  ['a result that has the words of a failure', answering('bad gateway: missing trie node')],
])('%s is an answer', async (_, first) => {
  const { send, seen } = openPair(first)
  expect([(await send(READ)).status, seen.length]).toEqual([200, 1])
})

test('a slow read is hedged at another operator, and a slow write is not', async () => {
  const slow = async (request) => sleep(150).then(() => answering('first')(request))
  const service = { retry: { hedgeDelayMs: 10 } }
  expect(await openPair(slow, service).send(READ)).toMatchObject({
    json: { result: 'second' },
    headers: { 'x-hedge-result': 'hedge_won' },
  })
  expect(await openPair(slow, service).send(WRITE)).toMatchObject({
    json: { result: 'first' },
    headers: { 'x-hedge-result': 'no_hedge' },
  })
  const oneOperator = { a: { send: slow, url: 'https://a.same.co.uk' }, b: { send: slow, url: 'https://b.same.co.uk' } }
  expect((await openFakeSuppliers(oneOperator, { service }).send(READ)).headers['x-hedge-result']).toBe('primary_only')
})

test('a retry goes to another operator, however many endpoints the first has', async () => {
  const broken = Array.from({ length: 9 }, (_, i) => [
    `b${i}`,
    { send: failing('net/unreachable'), url: `https://n${i}.big.test` },
  ])
  const service = { retry: { maxRetries: 1 }, reputation: { enabled: false } }
  const { send } = openFakeSuppliers({ ...Object.fromEntries(broken), small: answering(1) }, { service })
  expect(new Set(await inParallel(100, async () => (await send(READ)).status))).toEqual(new Set([200]))
})

test('no operator gets more than its share', async () => {
  const big = Array.from({ length: 19 }, (_, i) => [`b${i}`, { send: answering(1), url: `https://n${i}.big.test` }])
  const { send, seen } = openFakeSuppliers(
    { ...Object.fromEntries(big), small: answering(1) },
    { clock: manualClock() },
  )
  await inParallel(2000, () => send(READ))
  // 35% is 700, give or take 21. By its one endpoint in twenty it would be 100.
  expect(Math.abs(countOf(seen, 'small') - 700)).toBeLessThan(140)
})

test('the faster gets more of the traffic, and the slower some', async () => {
  const clock = manualClock()
  const taking = (ms) => (request) => clock.advance(ms).then(() => answering(1)(request))
  const { send, seen } = openFakeSuppliers(
    { fast: taking(10), slow: taking(50) },
    { clock, service: { maxOperatorShare: 1 } },
  )
  for (let i = 0; i < 1000; i++) await send(READ)
  // 20 ms against 60, squared: one in ten.
  expect(Math.abs(countOf(seen, 'slow') - 100)).toBeLessThan(65)
})

test('one that fails drops to probation, where only reads try it, and earns its way back', async () => {
  let isBroken = true
  const flaky = (request) => (isBroken ? failing('net/timeout')() : answering(1)(request))
  const { send, seen, gateway } = openFakeSuppliers({ flaky, sound: answering(1) }, { clock: manualClock() })
  const score = async () => (await gateway.status())[0].endpoints[0].score
  for (let i = 0; i < 6; i++) await send(READ, { headers: { 'Target-Suppliers': 'flaky' } })
  expect([await score(), countOf(seen.splice(0), 'sound')]).toEqual([20, 0])

  isBroken = false
  await inParallel(200, () => send(WRITE))
  expect(countOf(seen, 'flaky')).toBe(0)
  await inParallel(400, () => send(READ))
  expect(await score()).toBeGreaterThanOrEqual(30)
})

test('five critical faults bench one for five minutes', async () => {
  const clock = manualClock()
  const { send, gateway } = openFakeSuppliers({ only: async () => textResponse(500, '') }, { clock })
  const state = async () => (await gateway.status())[0].endpoints[0]
  for (let i = 0; i < 5; i++) await send(READ)
  expect(await state()).toMatchObject({ benchedFor: 'cooldown', cooldownMs: 300_000, score: 0 })
  await clock.advance(300_000)
  expect(await state()).toMatchObject({ benchedFor: undefined, score: 80 })
})

test('a fallback serves when no supplier can, or always if it is told to', async () => {
  const http = httpOn(answering('fallback'))
  const fallbacks = [{ default: 'https://node.test/key?a=1' }]
  const run = async (only, service = {}) =>
    (await openFakeSuppliers({ only }, { http, service: { fallbacks, ...service } }).send(READ, { url: '/eth?b=2' }))
      .json.result
  expect([await run(answering('own')), http.sent]).toEqual(['own', []])
  expect([await run(failing('net/unreachable')), await run(answering('own'), { fallbacksOnly: true })]).toEqual([
    'fallback',
    'fallback',
  ])
  expect(http.sent[0].url).toBe('https://node.test/key?a=1&b=2')
})

test('old state is asked of an archival node', async () => {
  const node = (name) => (request) => {
    const { method } = JSON.parse(text(request.body))
    if (method === 'eth_getBalance' && name !== 'archive') return erring('missing trie node')()
    return answering({ eth_blockNumber: '0x1000', eth_chainId: '0x1' }[method] ?? name)(request)
  }
  const suppliers = Object.fromEntries(['a', 'b', 'archive'].map((name) => [name, node(name)]))
  const { send, gateway } = openFakeSuppliers(suppliers, { service: { probes: {} } })
  await gateway.probe()
  const resultsOf = async (body) =>
    [...new Set(await inParallel(60, async () => (await send(body)).json.result))].sort()
  expect(await resultsOf(rpc('eth_call', [{}, '0x10']))).toEqual(['archive'])
  expect((await send(rpc('eth_call', [{}, '0x10']))).headers['x-archival-request']).toBe('true')
  expect(await resultsOf(rpc('eth_call', [{}, '0xfff']))).toEqual(['a', 'archive', 'b'])
})

test.each([
  [
    'cosmos',
    'comet_bft',
    ({ height = 500, chain = 'hub', isWell = true }) => ({
      status: { node_info: { network: chain }, sync_info: { latest_block_height: `${height}`, catching_up: !isWell } },
    }),
  ],
  [
    'solana',
    'json_rpc',
    ({ height = 500, chain = 'hub', isWell = true }) => ({
      getGenesisHash: chain,
      getHealth: isWell ? 'ok' : undefined,
      getEpochInfo: { blockHeight: height, absoluteSlot: 9000 },
    }),
  ],
])('the probes of %s find the stale, the strayed and the unwell', async (type, rpcType, resultsOf) => {
  const traits = {
    a: {},
    b: {},
    c: { height: 498 },
    stale: { height: 400 },
    astray: { chain: 'test' },
    unwell: { isWell: false },
  }
  const send = (given) => (request) => {
    const result = resultsOf(given)[JSON.parse(text(request.body)).method]
    return result ? answering(result)(request) : erring('Node is behind by 42 slots')()
  }
  const suppliers = Object.fromEntries(
    Object.entries(traits).map(([name, given]) => [name, { send: send(given), rpcTypes: [rpcType] }]),
  )
  const { gateway } = openFakeSuppliers(suppliers, { service: { type, probes: {} } })
  await gateway.probe()
  const [{ height, endpoints }] = await gateway.status()
  expect([height, ...endpoints.map(({ benchedFor }) => benchedFor)]).toEqual([
    500n,
    undefined,
    undefined,
    undefined,
    'stale',
    'wrong-chain',
    'unhealthy',
  ])
})

test('a trusted source shows that all are stale, and the least stale then serves', async () => {
  const at = (height) => ({ send: answering(height), rpcTypes: ['json_rpc'] })
  const service = {
    probes: {},
    chainIds: ['0x10', '0x20'],
    heightSources: [{ url: 'https://trusted.test', method: 'eth_blockNumber' }],
  }
  const { gateway, send } = openFakeSuppliers(
    { a: at('0x10'), b: at('0x20') },
    { service, http: httpOn(answering('0x100')) },
  )
  await gateway.probe()
  expect((await gateway.status())[0]).toMatchObject({
    height: 256n,
    endpoints: [{ benchedFor: 'stale' }, { benchedFor: 'stale' }],
  })
  expect(new Set(await inParallel(20, async () => (await send(READ)).json.result))).toEqual(new Set(['0x20']))
})

test('probes keep to their budget, and suppliers that share a URL are asked once', async () => {
  const clock = manualClock()
  const shared = Object.fromEntries(
    ['a', 'b', 'c'].map((name) => [name, { send: answering('0x1'), url: 'https://one.test', rpcTypes: ['json_rpc'] }]),
  )
  const { gateway, seen } = openFakeSuppliers(shared, {
    clock,
    service: { probes: { intervalMs: 1000, maxPerMinute: 6 } },
  })
  await gateway.probe()
  expect(seen.map(({ body }) => JSON.parse(body).method)).toEqual(['eth_chainId', 'eth_blockNumber', 'eth_getBalance'])
  for (let second = 0; second < 65; second++) await clock.advance(1000)
  expect(seen).toHaveLength(6 + 6)
})

test("a user's own type decides what is repeated, and what is a fault", async () => {
  const type = {
    ...serviceType('generic'),
    name: 'search',
    inspectRequest: () => ({ repeatable: true }),
    inspectReply: (_, { body }) => (text(body) === 'no index' ? { fault: { reason: 'index', severity: 'major' } } : {}),
  }
  expect((await openPair(async () => textResponse(200, 'no index'), { type }).send('{}')).json.result).toBe('second')
})

test('a reporter that hangs delays no relay, and is told of each request', async () => {
  const { gateway, send } = openFakeSuppliers({ only: answering(1) })
  let resolve = null
  const stuck = new Promise((given) => {
    resolve = given
  })
  const http = httpOn(() => stuck.then(() => textResponse(200, '')))
  const reporter = createDataReporter({ observations: gateway.observations, url: 'https://reports.test', http })
  onTestFinished(() => reporter.close())
  await inParallel(100, (i) => send(READ, { headers: { 'X-Request-ID': `r${i}`, 'Portal-Application-ID': 'portal' } }))
  expect(http.sent).toHaveLength(16)
  resolve()
  await expect.poll(() => http.sent.length).toBe(100)
  expect(JSON.parse(text(http.sent[0].body))).toMatchObject({
    request_id: 'r0',
    portal_application_id: 'portal',
    chain_id: 'eth',
    chain_method: 'eth_call',
    is_error: false,
    pokt_node_address: 'only',
    pokt_node_domain: 'only.test',
  })
  expect(reporter.lost()).toBe(0)
})
