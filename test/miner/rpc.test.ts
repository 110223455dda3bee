import { create, toBinary } from '@bufbuild/protobuf'
import { Code, createClient } from '@connectrpc/connect'
import {
  connectNodeAdapter,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from '@connectrpc/connect-node'
import { decodeHttpResponse, RelayRequestSchema, RelayService, verifyRelayResponse } from 'ringsum/relay'
import { expect, test } from 'vitest'
import { describeRequest, serve } from '../support/backend.js'
import { text, utf8 } from '../support/bytes.js'
import { freePorts } from '../support/processes.js'
import { listening, openServedMarket, refusalOf } from '../support/served-market.js'

test.each([
  ['gRPC', (baseUrl) => createGrpcTransport({ baseUrl })],
  ['gRPC-web', (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: '1.1' })],
  ['Connect', (baseUrl) => createConnectTransport({ baseUrl, httpVersion: '1.1' })],
  ['Connect in JSON', (baseUrl) => createConnectTransport({ baseUrl, httpVersion: '2', useBinaryFormat: false })],
])('a relay over %s is routed by rpc-type, signed and stored', async (_, transport) => {
  await using backend = await serve(describeRequest)
  const market = await openServedMarket({
    service: { backend: { url: backend.url }, backendsByRpcType: { rest: { url: `${backend.url}/rest` } } },
    port: { maxBodyBytes: 2000 },
  })
  const client = createClient(RelayService, transport(market.listener.url))
  const { publicKey } = market.devnet.account('supplier')
  const paths = []
  for (const headers of [{}, { 'rpc-type': '4' }, { 'rpc-type': 'REST' }]) {
    const response = await client.sendRelay(await market.signed(), { headers })
    expect(verifyRelayResponse({ response, publicKey })).toBe(true)
    paths.push(JSON.parse(text(decodeHttpResponse(response.payload).body)).result.uri)
  }
  expect([paths, await market.stored()]).toEqual([['/', '/rest', '/rest'], 3])
  expect(refusalOf(await client.sendRelay(await market.signed({ signer: market.signerOf('spare') })))).toBe('rings 3')
  await expect(client.sendRelay({ payload: new Uint8Array(3000) })).rejects.toMatchObject({
    code: Code.ResourceExhausted,
  })
})

test("a gRPC backend is called over HTTP/2, past one that is down, and its trailers join the response's headers", async () => {
  const versions = []
  const echo = connectNodeAdapter({
    routes: (router) => router.service(RelayService, { sendRelay: ({ payload }) => ({ payload }) }),
  })
  const { url } = await listening({
    handler(request, response) {
      versions.push(request.httpVersion)
      echo(request, response)
    },
  })
  const grpc = { url: `http://127.0.0.1:${await freePorts()}`, otherUrls: [url], balancing: 'round_robin' }
  const market = await openServedMarket({ service: { backend: { url }, backendsByRpcType: { grpc } } })
  const message = toBinary(RelayRequestSchema, create(RelayRequestSchema, { payload: utf8('hello') }))
  const body = Uint8Array.of(0, 0, 0, 0, message.length, ...message)
  const inner = { url: '/pocket.service.RelayService/SendRelay', headers: [['content-type', 'application/grpc']], body }
  const response = decodeHttpResponse((await market.serve(market.signed({ inner }), { rpcType: 'grpc' })).payload)
  expect(response).toMatchObject({ status: 200, headers: expect.arrayContaining([['Grpc-Status', '0']]) })
  expect([[...response.body], new Set(versions)]).toEqual([[...body], new Set(['2.0'])])
})

test.each([
  ['/', {}],
  ['/', { 'relay-stream': 'true' }],
  ['/pocket.service.RelayService/SendRelay', { 'content-type': 'application/proto' }],
])('a page of any origin may post to %s with %o', async (path, headers) => {
  await using backend = await serve(describeRequest)
  const market = await openServedMarket({ service: { backend: { url: backend.url } } })
  const send = (init) =>
    fetch(market.listener.url + path, { ...init, headers: { origin: 'https://app.test', ...init.headers } })
  const preflight = await send({ method: 'OPTIONS', headers: { 'access-control-request-headers': 'rpc-type' } })
  expect([preflight.status, Object.fromEntries(preflight.headers)]).toMatchObject([
    204,
    { 'access-control-allow-origin': '*', 'access-control-allow-headers': '*' },
  ])
  const reply = await send({ method: 'POST', headers, body: await market.wire() })
  await reply.arrayBuffer()
  expect([reply.headers.get('access-control-allow-origin'), await market.stored()]).toEqual(['*', 1])
})
