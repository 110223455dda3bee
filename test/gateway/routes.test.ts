import { createHash } from 'node:crypto'
import { createGateway, gatewayAdmin } from 'ringsum/gateway'
import { jsonResponse, textResponse } from 'ringsum/net'
import { describe, expect, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'

const ETH = { 'Target-Service-Id': 'eth' }
const CALL = rpc('eth_call')
const openOne = (options = {}) => openFakeSuppliers({ only: answering('0x1') }, options)

describe('a service is named', () => {
  test.each([
    ['by the header', '/v1', ETH, '/'],
    ['with a path and a query', '/v1/a//b%2F?x=%41&x=+', ETH, '/a//b%2F?x=%41&x=+'],
    ['behind a portal', '/v1/1a2b/status', { ...ETH, 'Portal-Application-ID': '1a2b' }, '/status'],
    [
      'behind a portal whose id only begins the path',
      '/v1/1a2bc',
      { ...ETH, 'Portal-Application-ID': '1a2b' },
      '/1a2bc',
    ],
    ['by a subdomain', '/v1', { Host: 'eth.example.com:3069' }, '/'],
    ['by an alias in a subdomain', '/', { Host: 'Mainnet.example.com' }, '/'],
    ['by the path', '/eth/v1/x', { Host: 'eth.example.com' }, '/v1/x'],
    ['by an alias in the path', '/mainnet', {}, '/'],
  ])('%s', async (_, url, headers, relayed) => {
    const { send, seen } = openOne({ service: { aliases: ['mainnet'] } })
    expect((await send(CALL, { url, headers })).json.result).toBe('0x1')
    expect(seen).toMatchObject([{ url: relayed, body: CALL }])
  })
})

test.each([
  ['a JSON-RPC call', { body: rpc('net_version') }, 'json_rpc'],
  ["CometBFT's call", { body: rpc('abci_query') }, 'comet_bft'],
  ["CometBFT's path", { url: '/eth/block?height=1' }, 'comet_bft'],
  ['another path', { url: '/eth/cosmos/bank' }, 'rest'],
  ['a body that only has a method', { body: '{"method":"card"}' }, 'rest'],
  ['a call whose method comes late', { body: `{"params":["${'0'.repeat(200_000)}"],"id":1,"method":"a"}` }, 'json_rpc'],
  ['gRPC', { body: 'x', headers: { 'content-type': 'application/grpc+proto' } }, 'grpc'],
  ['the header', { body: CALL, headers: { 'RPC-Type': 'REST' } }, 'rest'],
])('the type of %s is found', async (_, { body, ...how }, rpcType) => {
  const { send, seen } = openFakeSuppliers(
    { only: async () => textResponse(404, '') },
    { service: { type: 'generic' } },
  )
  await send(body, how)
  expect(seen[0].rpcType).toBe(rpcType)
})

test('a type that nobody staked falls back as the service says', async () => {
  const only = { send: answering({}), rpcTypes: ['json_rpc'] }
  const how = { headers: { 'RPC-Type': 'comet_bft' } }
  expect((await openFakeSuppliers({ only }).send(rpc('health'), how)).status).toBe(500)
  const service = { rpcTypeFallbacks: { comet_bft: 'json_rpc' } }
  expect((await openFakeSuppliers({ only }, { service }).send(rpc('health'), how)).status).toBe(200)
})

test("end-to-end headers pass both ways, and what is the gateway's does not", async () => {
  const reply = '{"jsonrpc":"2.0", "id":12345678901234567890,"result":1.0}\n'
  const given = {
    'content-type': 'application/json',
    etag: '"1"',
    'set-cookie': 'a=1',
    'access-control-allow-origin': '*',
    'x-retry-count': '9',
  }
  const only = async () => ({ status: 200, headers: Object.entries(given), body: utf8(reply) })
  const { send, seen } = openFakeSuppliers({ only }, { environment: 'staging' })
  const body = '{ "id":12345678901234567890, "method":"eth_call" }'
  const headers = { ...ETH, 'X-Mine': 'yes', Authorization: 'portal-key', Cookie: 'b=2', 'X-Forwarded-For': '10.0.0.1' }
  const response = await send(body, { url: '/v1', headers })

  expect(seen).toMatchObject([
    {
      body,
      headers: [
        ['X-Mine', 'yes'],
        ['content-type', 'application/json'],
      ],
    },
  ])
  expect(response.text).toBe(reply)
  expect(response.headers).toEqual({
    'content-type': 'application/json',
    etag: '"1"',
    'x-archival-request': 'false',
    'x-retry-count': '0',
    'x-suppliers-tried': 'only',
    'x-supplier-address': 'only',
    'x-session-id': 'first',
    'x-environment': 'staging',
    'x-hedge-result': 'primary_only',
  })
})

test("a supplier's page cannot run with the gateway's origin", async () => {
  const { send } = openFakeSuppliers({ only: async () => textResponse(200, '<script></script>', 'text/html') })
  expect((await send()).headers['content-security-policy']).toBe('sandbox')
})

describe("PATH's errors", () => {
  const error = (code, message, data, id = null) => ({
    jsonrpc: '2.0',
    id,
    error: { code, message: expect.stringMatching(message), data },
  })
  const said = expect.any(String)
  test.each([
    [
      'no service',
      CALL,
      {},
      400,
      { code: 400, message: "no service ID provided in 'Target-Service-Id' header: no service ID provided" },
    ],
    [
      'an unknown service',
      '',
      { 'Target-Service-Id': 'btc' },
      400,
      error(-32600, /./, { service_id: 'btc', available_services: ['eth'] }),
    ],
    [
      'a wrong type',
      '',
      ETH,
      400,
      error(-32600, /rest/, { service_id: 'eth', detected_type: 'rest', allowed_rpc_types: ['json_rpc'] }),
    ],
    ['broken JSON', '{"id":', ETH, 400, error(-32600, /^invalid request: /, { error: said, retryable: 'false' })],
    ['an empty batch', '[]', ETH, 400, error(-32600, /empty/, { error: said, retryable: 'false' })],
    ['a batch too large', `[${CALL},${CALL},${CALL}]`, ETH, 500, error(-31001, /2 calls/, expect.anything())],
    ['an empty reply', CALL, ETH, 500, error(-31002, /^internal error: /, { error: said, retryable: 'true' }, 1)],
  ])('%s', async (_, body, headers, status, json) => {
    const service = { rpcTypes: ['json_rpc'], maxBatchSize: 2 }
    const { send, seen } = openFakeSuppliers({ only: async () => textResponse(200, '') }, { service })
    const response = await send(body, { url: '/v1', headers })
    expect([response.status, response.json]).toEqual([status, json])
    expect(seen).toHaveLength(json.id ? 1 : 0)
  })

  test('a generic service', async () => {
    const response = await openFakeSuppliers({}, { service: { type: 'generic' } }).send()
    expect([response.status, response.json]).toEqual([
      500,
      { error: said, msg: expect.stringMatching(/^no-op qos service error: /) },
    ])
  })
})

describe('a batch', () => {
  test('is one relay a call, and comes back in order with its exact ids', async () => {
    const only = async ({ body }) => {
      const id = /"id":([^,}]+)/.exec(text(body))?.[1]
      await new Promise((resolve) => setTimeout(resolve, id === '"slow"' ? 30 : 0))
      return textResponse(200, id ? `{"jsonrpc":"2.0","id":${id},"result":"]"}\n` : '')
    }
    const { send, seen } = openFakeSuppliers({ only })
    const calls = [
      '{"id":"slow","method":"eth_call","params":["\\",["]}',
      '{"id":9007199254740993,"method":"eth_call"}',
      '{"jsonrpc":"2.0","method":"note"}',
    ]
    const response = await send(`[ ${calls.join(' ,\n')}, 7, ${calls[1]} ]`)
    expect(seen.map(({ body }) => body)).toEqual([...calls, calls[1]])
    expect([...response.text.matchAll(/"id":([^,]+),"(\w+)"/g)].map(([, id, kind]) => `${id} ${kind}`)).toEqual([
      '"slow" result',
      '9007199254740993 result',
      'null error',
      '9007199254740993 result',
    ])
    expect(response.status).toBe(200)
  })

  test('keeps the replies that came when another call fails', async () => {
    const only = async (request) =>
      text(request.body).includes('bad') ? textResponse(502, '{},{}') : answering(1)(request)
    const { send } = openFakeSuppliers({ only })
    expect((await send(`[${rpc('bad', [], 5)},${CALL}]`)).json).toMatchObject([
      { id: 5, error: { code: -31001, data: { retryable: 'false' } } },
      { id: 1, result: 1 },
    ])
    expect((await send(`[${rpc('bad')}]`)).status).toBe(500)
  })
})

describe('API keys', () => {
  const sha256 = (key) => createHash('sha256').update(key).digest('hex')
  const apiKeys = [
    { name: 'free', sha256: sha256('secret'), requestsPerSecond: 1, burst: 3 },
    { name: 'other', sha256: sha256('elsewhere'), services: ['sol'] },
  ]

  test.each([
    [{ headers: { Authorization: 'Bearer secret' } }],
    [{ headers: { Authorization: 'secret' } }],
    [{ headers: { 'X-Api-Key': 'secret', Referer: 'https://a.test/?api_key=secret' } }],
    [{ url: '/eth?api%5Fkey=secret&a=1' }],
  ])('are taken from %j, and go no further', async (how) => {
    const { send, seen, observations } = openOne({ apiKeys, dialect: 'appgate' })
    expect((await send(CALL, how)).json.result).toBe('0x1')
    await expect.poll(() => observations.at(-1)).toMatchObject({ kind: 'request', caller: 'free' })
    expect(JSON.stringify([seen, observations])).not.toContain('secret')
  })

  test('keep out strangers, and keys for other services', async () => {
    const { send, seen } = openOne({ apiKeys })
    const statusOf = async (url, key) => (await send('', { url, headers: key ? { 'X-Api-Key': key } : {} })).status
    const urls = ['/eth', '/config', '/ready?detailed=true', '/disqualified_endpoints', '/health', '/ready']
    expect(await Promise.all(urls.map((url) => statusOf(url)))).toEqual([
      401,
      401,
      401,
      401,
      200,
      expect.toBeOneOf([200, 503]),
    ])
    expect([await statusOf('/eth', 'wrong'), await statusOf('/eth', 'elsewhere')]).toEqual([401, 403])
    expect(seen).toEqual([])
  })

  test('each have a limit, which counts every call of a batch and outlasts a reload', async () => {
    const clock = manualClock()
    const { send, gateway, services } = openOne({ apiKeys, clock })
    const call = (body = CALL) => send(body, { headers: { 'X-Api-Key': 'secret' } })
    expect([(await call(`[${CALL},${CALL}]`)).status, (await call()).status]).toEqual([200, 200])
    gateway.reconfigure({ services, apiKeys })
    expect(await call()).toMatchObject({
      status: 429,
      headers: { 'retry-after': '1' },
      json: { error: { code: -32097 } },
    })
    await clock.advance(1000)
    expect([(await call()).status, (await call()).status]).toEqual([200, 429])
    gateway.reconfigure({ services, apiKeys: [] })
    expect((await call()).status).toBe(401)
  })
})

test('CORS lets a page send the service header, from the origins that are allowed', async () => {
  const { send, seen } = openOne({ allowedOrigins: ['https://app.test'] })
  const from = (Origin) => ({ ...ETH, Origin, 'Access-Control-Request-Headers': 'target-service-id' })
  expect(await send('', { method: 'OPTIONS', url: '/v1', headers: from('https://app.test') })).toMatchObject({
    status: 200,
    headers: { 'access-control-allow-origin': 'https://app.test', 'access-control-allow-headers': 'target-service-id' },
  })
  const foreign = await send(CALL, { url: '/v1', headers: from('https://evil.test') })
  expect([foreign.status, foreign.headers['access-control-allow-origin'], seen]).toEqual([403, undefined, []])
  expect((await send(CALL, { url: '/v1', headers: from('https://app.test') })).headers).toMatchObject({
    'access-control-allow-origin': 'https://app.test',
    'access-control-expose-headers': '*',
  })
})

test('a static route is answered without a relay', async () => {
  const { send, seen } = openOne({ service: { staticRoutes: [{ path: '/about', methods: ['GET'], body: 'hello' }] } })
  expect([(await send('', { url: '/eth/about?x' })).text, seen]).toEqual(['hello', []])
})

test('the routes about itself tell of readiness and of who is benched, and of no secret', async () => {
  const node = (chainId) => async (request) =>
    answering(text(request.body).includes('chainId') ? chainId : '0x64')(request)
  const over = (send) => ({ send, rpcTypes: ['json_rpc'] })
  const service = { probes: {}, chainIds: ['0x1'], fallbacks: [{ rest: 'https://user:hunter2@node.test/hunter2' }] }
  const { send, gateway } = openFakeSuppliers({ good: over(node('0x1')), astray: over(node('0x89')) }, { service })
  const get = (url) => send('', { url, headers: ETH })
  await gateway.probe()

  expect(await get('/health')).toMatchObject({ status: 200, text: '' })
  expect((await get('/ready')).json).toEqual({
    ready: true,
    services: { eth: { ready: true, endpoint_count: 3, has_session: true } },
  })
  expect((await get('/ready/btc')).status).toBe(503)
  expect((await get('/healthz')).json).toMatchObject({ status: 'ready', configuredServiceIDs: ['eth'] })
  const detailed = await get('/ready/eth?detailed=true')
  expect(detailed.json.services.eth).toMatchObject({
    perceived_block_height: 100,
    endpoints: [
      {
        address: 'good-https://rpc.good.test',
        tier: 1,
        archival: { is_archival: true },
        reputation: { success_count: 3 },
      },
      { benched_for: 'wrong-chain' },
      { is_fallback: true },
    ],
  })
  expect((await get('/disqualified_endpoints')).json).toMatchObject({
    qos_level_disqualified_endpoints: {
      chain_id_check_errors_count: 1,
      disqualified_endpoints: { 'astray-https://rpc.astray.test': {} },
    },
    disqualified_service_endpoints_count: 1,
  })
  expect((await send('', { url: '/disqualified_endpoints' })).status).toBe(400)
  const config = await get('/config')
  expect(config.json.services).toMatchObject([{ id: 'eth', type: 'evm', fallback_endpoint_count: 1 }])
  expect(config.text + detailed.text).not.toContain('hunter2')
})

test('the admin routes end cooldowns and forget heights, and are not among the others', async () => {
  let isBroken = false
  const only = async (request) => (isBroken ? jsonResponse(502, {}) : answering('0x64')(request))
  const { send, gateway } = openFakeSuppliers({ only })
  const admin = async (url) => {
    const { status, body } = await gatewayAdmin(gateway)({ method: 'POST', url, headers: [], body: utf8('') })
    return { status, ...JSON.parse(text(body)) }
  }
  const state = async () =>
    (await gateway.status()).map(({ height, endpoints }) => [height, endpoints[0].benchedFor])[0]
  await send(rpc('eth_blockNumber'))
  isBroken = true
  for (let i = 0; i < 5; i++) await send(CALL)
  expect((await send('{}', { url: '/admin/circuit-breaker/clear/eth' })).status).toBe(400)
  expect(await state()).toEqual([100n, 'cooldown'])

  expect(await admin('/admin/circuit-breaker/clear/eth')).toMatchObject({ status: 200, cleared_domains: 1 })
  expect(await admin('/admin/chain-state/clear/eth')).toMatchObject({ status: 200, service_id: 'eth' })
  expect(await state()).toEqual([undefined, undefined])
  expect(await admin('/admin/chain-state/clear/btc')).toMatchObject({ status: 404 })
})

test('rules that are wrong change nothing', async () => {
  const { send, gateway } = openOne({ service: { aliases: ['mainnet'] } })
  for (const rules of [
    { services: { a: {}, b: { aliases: ['A'] } } },
    { defaults: { timeoutMs: 0 } },
    { apiKeys: [{ name: 'a', sha256: 'b' }] },
  ])
    expect(() => gateway.reconfigure(rules)).toThrow(coded('argument/invalid'))
  expect((await send(CALL, { url: '/mainnet' })).status).toBe(200)
  expect(() => createGateway({ mode: 'centralized', applications: [] })).toThrow(coded('argument/invalid'))
})
