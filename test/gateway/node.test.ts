import { createHash } from 'node:crypto'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { Code, createClient } from '@connectrpc/connect'
import { connectNodeAdapter, createConnectTransport, createGrpcTransport } from '@connectrpc/connect-node'
import { createGateway, createSpendTracker, GatewayRelayService, GatewayStatusService } from 'ringsum/gateway'
import { gatewayHandler } from 'ringsum/gateway/node'
import { createPooledClient } from 'ringsum/net/node'
import { RelayService } from 'ringsum/relay'
import { request } from 'undici'
import { expect, onTestFinished, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { engine } from '../support/market.js'
import { listening, openServedMarket } from '../support/served-market.js'

/** A gateway, a relay miner and a backend, each on a port of its own. */
async function openAll(handler) {
  const backend = await listening({ handler })
  const genesis = { suppliers: { supplier: { rpcTypes: ['json_rpc', 'rest', 'grpc'] } } }
  const service = { backend: { url: backend.url }, backendsByRpcType: { grpc: { url: backend.url } } }
  const market = await openServedMarket({ genesis, service })
  const pool = createPooledClient()
  const http = { ...pool, send: (request, how) => pool.send({ ...request, url: market.listener.url }, how) }
  const gateway = createGateway({
    chain: market.chain,
    signer: market.signerOf('app'),
    mode: 'self-signing',
    engine,
    http,
    allowPrivateEndpoints: true,
  })
  onTestFinished(() => gateway.close().then(() => pool.close()))
  return {
    ...market,
    gateway,
    url: (await listening({ handler: gatewayHandler(gateway, { maxBodyBytes: 1000 }) })).url,
  }
}

test('events come as the backend sends them, and a caller who leaves ends the stream', async () => {
  let stream = null
  const { url } = await openAll((_, response) => {
    stream = response.writeHead(200, { 'content-type': 'text/event-stream' })
    stream.write('data: 1\n\n')
  })
  const reader = (await fetch(`${url}/echo/events`)).body.getReader()
  expect(text((await reader.read()).value)).toBe('data: 1\n\n')
  stream.write('data: 2\n\n')
  expect(text((await reader.read()).value)).toBe('data: 2\n\n')
  await reader.cancel()
  await expect.poll(() => stream.closed).toBe(true)
})

test("a gRPC client gets a gRPC server's replies and errors, and the gateway's own", async () => {
  const sendRelay = ({ payload }) =>
    payload.length > 0 ? { payload: payload.toReversed() } : Promise.reject(new Error('none'))
  const { url } = await openAll(connectNodeAdapter({ routes: (router) => router.service(RelayService, { sendRelay }) }))
  const client = createClient(RelayService, createGrpcTransport({ baseUrl: url }))
  const call = (payload, service = 'echo') =>
    client.sendRelay({ payload: utf8(payload) }, { headers: { 'target-service-id': service } })
  expect(text((await call('abc')).payload)).toBe('cba')
  await expect(call('')).rejects.toMatchObject({ code: Code.Internal })
  await expect(call('abc', 'other')).rejects.toMatchObject({
    code: Code.NotFound,
    rawMessage: 'This gateway does not serve "other".',
  })
})

test('a body over the limit is refused, and not paid for', async () => {
  const { url, stored } = await openAll((_, response) => response.end())
  const statusOf = async (size) => (await fetch(`${url}/echo`, { method: 'POST', body: 'x'.repeat(size) })).status
  expect([await statusOf(1001), await stored(), await statusOf(1000), await stored()]).toEqual([413, 0, 200, 1])
})

test("an application's spend is what the chain will charge, and its runway follows from the pace", async () => {
  const { url, gateway, chain } = await openAll(({ url: path }, response) =>
    response.writeHead(path === '/broken' ? 500 : 200).end(),
  )
  const clock = manualClock()
  const spend = createSpendTracker({ chain, observations: gateway.observations, clock })
  onTestFinished(() => spend.close())
  for (const path of ['a', 'b', 'broken', 'c']) await fetch(`${url}/echo/${path}`)
  await clock.advance(3000)
  const [{ runwaySeconds, ...rest }] = await spend.read()
  expect(rest).toMatchObject({ serviceId: 'echo', relays: 3, spent: 3n * 4200n, stake: 100_000_000_000n })
  expect(runwaySeconds / (100_000_000_000 / 4200)).toBeCloseTo(1, 2)
})

test('the Connect services relay and tell the status, for those with a key', async () => {
  const apiKeys = [{ name: 'a', sha256: createHash('sha256').update('k').digest('hex') }]
  const { gateway, seen } = openFakeSuppliers({ only: answering('0x64') }, { apiKeys })
  const { url: baseUrl } = await listening({ handler: gatewayHandler(gateway) })
  const transport = createConnectTransport({ baseUrl, httpVersion: '1.1' })
  const [relays, status] = [createClient(GatewayRelayService, transport), createClient(GatewayStatusService, transport)]
  const withKey = { headers: { authorization: 'Bearer k' } }
  const request = { service: 'eth', body: utf8(rpc('eth_blockNumber')), headers: [{ name: 'X-Mine', value: 'yes' }] }

  await expect(relays.relay(request)).rejects.toMatchObject({ code: Code.Unauthenticated })
  await expect(status.getStatus({})).rejects.toMatchObject({ code: Code.Unauthenticated })
  expect(JSON.parse(text((await relays.relay(request, withKey)).body)).result).toBe('0x64')
  expect(seen).toMatchObject([{ method: 'POST', url: '/', headers: [['X-Mine', 'yes'], expect.anything()] }])
  const unknown = await relays.relay({ service: 'btc' }, withKey).catch((error) => error)
  expect([unknown.code, unknown.metadata.get('ringsum-code')]).toEqual([Code.NotFound, 'gateway/unknown-service'])
  const { services } = await status.getStatus({}, withKey)
  expect([services[0].height, services[0].endpoints[0]]).toMatchObject([
    100n,
    { supplier: 'only', score: 81, successes: 1n },
  ])
})

test.each([
  ['gzip, br', 'gzip', gunzipSync],
  ['gzip;q=0.5, br', 'br', brotliDecompressSync],
  ['gzip;q=0, zstd', undefined, (bytes) => bytes],
])('a caller that accepts "%s" gets a large reply as %s', async (accepted, encoding, decode) => {
  const result = `0x${'ab'.repeat(5000)}`
  const { gateway } = openFakeSuppliers({ only: answering(result) })
  const { url } = await listening({ handler: gatewayHandler(gateway) })
  const { headers, body } = await request(`${url}/eth`, {
    method: 'POST',
    body: rpc('eth_call'),
    headers: { 'accept-encoding': accepted },
  })
  const bytes = await body.bytes()
  expect([headers['content-encoding'], bytes.length < 1000]).toEqual([encoding, encoding !== undefined])
  expect([headers.vary, JSON.parse(text(decode(bytes))).result]).toEqual([
    expect.stringContaining('Accept-Encoding'),
    result,
  ])
})
