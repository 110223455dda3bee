import { gzipSync } from 'node:zlib'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { createChain } from 'ringsum/chain'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createFetchClient, textResponse } from 'ringsum/net'
import { RelayResponseSchema, signRelayResponse } from 'ringsum/relay'
import { describe, expect, test } from 'vitest'
import { flipped, hex, text, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { httpOn, openMarket } from '../support/market.js'

const CALL = '{"id":1,"method":"ping","jsonrpc":"2.0"}'

test.each([
  ['app', ['app', 'app']],
  ['gateway', ['app', 'gateway']],
])("the key of %s signs with a ring of %j, for the application's own service", async (name, members) => {
  const market = await openMarket()
  const client = market.client(name, { applicationAddress: market.devnet.account('app').address })
  const { relay, body, endpoint } = await client.relay({ body: CALL })
  expect(
    hex(relay.request.meta.signature)
      .slice(138)
      .match(/.{130}/g)
      .map((member) => member.slice(64)),
  ).toEqual(members.map((member) => hex(market.devnet.account(member).publicKey)))
  expect([JSON.parse(text(body)).result.body, endpoint.rpcType]).toEqual([CALL, 'json_rpc'])
})

test('takes the suppliers of each type in turn, and tells them the type', async () => {
  const market = await openMarket({
    genesis: { suppliers: { one: { url: 'http://one.test/' }, two: { url: 'http://two.test' } } },
  })
  const http = market.toMiner()
  const client = market.client('app', { http })
  for (let i = 0; i < 2; i++) for (const request of [{ body: CALL }, { path: 'items' }]) await client.relay(request)
  expect(http.sent.map(({ url, headers }) => `${new URL(url).host} ${headers}`)).toEqual([
    'one.test rpc-type,3',
    'one.test rpc-type,4',
    'two.test rpc-type,3',
    'two.test rpc-type,4',
  ])
  expect(await client.endpoints()).toHaveLength(4)
})

describe('refuses an answer', () => {
  const resign = (market, name, response, change = {}) =>
    signRelayResponse({
      sessionHeader: { ...response.meta.sessionHeader, ...change },
      payload: response.payload,
      signer: createSecp256k1Signer(market.devnet.account(name)),
    })

  test.each([
    [
      'whose payload is not the one that was hashed',
      /did not sign/,
      (_, response) => ({ ...response, payload: flipped(response.payload, -1) }),
    ],
    [
      'whose payload hash was taken off',
      /did not sign/,
      (_, response) => ({ ...response, payloadHash: new Uint8Array(0) }),
    ],
    ['that another key signed', /did not sign/, (market, response) => resign(market, 'spare', response)],
    [
      'that is for another session',
      /another session/,
      (market, response) => resign(market, 'supplier', response, { sessionId: 'earlier' }),
    ],
  ])('%s', async (_, reason, forge) => {
    const market = await openMarket()
    const http = httpOn(async ({ body }) => {
      const forged = await forge(market, fromBinary(RelayResponseSchema, await market.miner.serve(body)))
      return { status: 200, headers: [], body: toBinary(RelayResponseSchema, forged) }
    })
    await expect(market.client('app', { http }).relay({})).rejects.toThrow(coded('client/invalid-response', reason))
  })

  test.each([200, 502])('that is a web page with status %i', async (status) => {
    const client = (await openMarket()).client('app', { http: httpOn(async () => textResponse(status, '<html>')) })
    await expect(client.relay({})).rejects.toThrow(coded('client/invalid-response', /no relay response/))
  })
})

test('says why it cannot send', async () => {
  const market = await openMarket()
  await expect(market.client('gateway').relay({})).rejects.toThrow(
    coded('chain/no-session', /not a staked application/),
  )
  await expect(market.client().relay({ serviceId: 'other' })).rejects.toThrow(coded('chain/no-session', /"other"/))
  await expect(market.client().relay({ rpcType: 'grpc' })).rejects.toThrow(coded('client/no-endpoint'))
  await expect(market.client().relay({ signal: AbortSignal.abort(new Error('enough')) })).rejects.toThrow('enough')
  const client = market.client()
  await client.close()
  await expect(client.relay({})).rejects.toThrow(coded('client/closed'))
  expect(market.backendSaw).toEqual([])
})

test('moves to the new session when its height was behind, and the backend sees the request once', async () => {
  const market = await openMarket()
  const client = market.client('app', { chain: market.devnet.connect({ clock: manualClock() }) })
  await client.endpoints()
  await market.advanceTo(15n)
  expect((await client.relay({})).relay.request.meta.sessionHeader.sessionStartBlockHeight).toBe(11n)
  expect(market.backendSaw).toHaveLength(1)
})

// The decision alone: names are resolved from a table, and `fetch` only records that it was called.
describe('a staked URL', () => {
  const ADDRESSES = { 'public.test': ['1.1.1.1'], 'inside.test': ['10.0.0.7'], 'both.test': ['1.1.1.1', 'fd00::7'] }

  test.each([
    ['http://public.test', 'http://node.test', undefined, 'contacted'],
    ['http://inside.test', 'http://node.test', undefined, 'net/private-address'],
    ['http://both.test', 'http://node.test', undefined, 'net/private-address'],
    ['http://192.168.0.1', 'http://node.test', undefined, 'net/private-address'],
    ['http://inside.test', 'http://10.0.0.1', undefined, 'net/private-address'],
    ['http://inside.test', 'http://127.0.0.1.node.test', undefined, 'net/private-address'],
    ['http://inside.test', 'http://node.test', true, 'contacted'],
    ['http://inside.test', 'tcp://127.0.0.1:26657', undefined, 'contacted'],
    ['http://inside.test', 'http://localhost', false, 'net/private-address'],
    ['file:///etc/hosts', 'http://localhost', undefined, 'net/invalid-url'],
  ])('of %s, with the node at %s and the option %s: %s', async (url, rpcUrl, allowPrivateEndpoints, outcome) => {
    const market = await openMarket({ genesis: { suppliers: { supplier: { url } } } })
    let contacted = false
    const fetch = async () => {
      contacted = true
      return new Response()
    }
    const http = createFetchClient({ fetch, resolve: async (name) => ADDRESSES[name] })
    const chain = createChain({ rpcUrl, http: httpOn(market.devnet.handleRpc) })
    const error = await market
      .client('app', { chain, http, allowPrivateEndpoints })
      .relay({})
      .catch((error) => error)
    expect(contacted ? 'contacted' : error.code).toBe(outcome)
  })
})

describe('fetch', () => {
  test.each([
    ['a path', ['/v1/items?page=2']],
    ['a URL', [new URL('https://ignored.test/v1/items?page=2')]],
    ['a Request', [new Request('https://ignored.test/v1/items?page=2')]],
  ])('takes %s', async (_, call) => {
    const response = await (await openMarket()).client().fetch(...call)
    expect([response.ok, response.headers.get('content-type')]).toEqual([true, 'application/json'])
    expect((await response.json()).result).toMatchObject({ method: 'GET', uri: 'http://backend.test/v1/items?page=2' })
  })

  test('sends a method, headers and a body, and gives back any status', async () => {
    const { fetch } = (await openMarket()).client()
    const response = await fetch('/status/503', {
      method: 'PUT',
      headers: { 'X-Mine': 'yes' },
      body: new Blob(['text']),
    })
    expect([response.status, (await response.json()).result]).toMatchObject([
      503,
      { method: 'PUT', headers: [['X-Mine', 'yes']], body: 'text' },
    ])
    expect((await fetch('/status/204')).body).toBeNull()
  })

  test('undoes compression, and can be aborted', async () => {
    const backend = async ({ url }) =>
      url.endsWith('/stuck')
        ? new Promise(() => {})
        : { status: 200, headers: [['content-encoding', 'gzip']], body: gzipSync(utf8('plain')) }
    const { fetch } = (await openMarket({ backend })).client()
    expect(await (await fetch('/')).text()).toBe('plain')
    const controller = new AbortController()
    setTimeout(() => controller.abort(), 50)
    await expect(fetch('/stuck', { signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' })
  })
})
