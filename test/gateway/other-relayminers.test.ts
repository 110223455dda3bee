// pocket-relay-miner's refusals and streams, as its source has them.

import { once } from 'node:events'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { createGateway } from 'ringsum/gateway'
import { createSecp256k1Signer } from 'ringsum/keys'
import { jsonResponse } from 'ringsum/net'
import { connectSocket } from 'ringsum/net/node'
import { encodeHttpResponse, RelayRequestSchema, RelayResponseSchema, signRelayResponse } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocketServer } from 'ws'
import { text, utf8 } from '../support/bytes.js'
import { rpc } from '../support/fake-suppliers.js'
import { engine, httpOn, openMarket } from '../support/market.js'
import { repeat } from '../support/toy-nodes.js'

/** Five suppliers at one URL. `answer(meta, market)` may give a reply in place of our own relay miner's. */
async function openShared(answer, { url = 'http://shared.test', ...options } = {}) {
  const staked = { url, rpcTypes: ['json_rpc', 'rest', 'websocket'] }
  const market = await openMarket({
    genesis: { suppliers: Object.fromEntries([...'abcde'].map((name) => [name, staked])) },
  })
  const http = httpOn(
    async (request) =>
      (await answer(fromBinary(RelayRequestSchema, request.body).meta, market)) ?? market.toMiner().send(request),
  )
  const gateway = createGateway({
    chain: market.chain,
    signer: market.signerOf('app'),
    mode: 'self-signing',
    engine,
    http,
    ...options,
  })
  onTestFinished(() => gateway.close())
  return {
    ...market,
    gateway,
    send: (body, path = '') =>
      gateway.handle({ method: body ? 'POST' : 'GET', url: `/echo${path}`, headers: [], body: utf8(body) }),
    standings: async () => (await gateway.status())[0].endpoints,
  }
}

test.each([
  [429, 'session relay limit reached: claimable portion fully consumed', 'exhausted'],
  [503, 'supplier is not registered with any miner', 'refused'],
  [403, 'session expired', 'session'],
])('status %i, "%s", sets that supplier aside, and not its URL', async (status, error, reason) => {
  const isRefusing = (address, { devnet }) => address === devnet.account('a').address
  const opened = await openShared((meta, market) =>
    isRefusing(meta.supplierOperatorAddress, market) ? jsonResponse(status, { error }) : undefined,
  )
  const faults = new Set()
  void (async () => {
    for await (const { fault } of opened.gateway.observations.subscribe()) if (fault) faults.add(fault.reason)
  })()
  // A JSON-RPC call is sent whole, and a GET as a stream.
  for (const body of [rpc('eth_call'), '']) {
    await opened.gateway.clearCooldowns('echo')
    expect(await repeat(60, async () => (await opened.send(body)).status)).toEqual([200])
  }
  expect([[...faults], (await opened.standings()).filter(({ failures }) => failures > 0)]).toEqual([[reason], []])
})

test('close code 4002 sets that supplier aside too', async () => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  onTestFinished(() => server.close())
  await once(server, 'listening')
  const spent = once(server, 'connection').then(([socket, { headers }]) => {
    socket.close(4002)
    return headers['pocket-supplier-address']
  })
  const url = `http://127.0.0.1:${server.address().port}`
  const { gateway, standings } = await openShared(() => {}, {
    url,
    connect: connectSocket,
    allowPrivateEndpoints: true,
  })
  const { accept } = await gateway.upgrade({ method: 'GET', url: '/echo', headers: [], body: utf8('') })
  void accept({ isOpen: () => true, receive: () => new Promise(() => {}), async send() {}, close() {} })
  const benched = async () =>
    (await standings()).filter(({ benchedFor, rpcType }) => benchedFor && rpcType === 'websocket')
  await expect.poll(benched).toMatchObject([{ supplier: await spent, benchedFor: 'exhausted', failures: 0 }])
})

test.each([[''], [rpc('tools/call')]])(
  "a stream has the backend's type on the outer reply, even for the request '%s'",
  async (body) => {
    const { send } = await openShared(async ({ sessionHeader, supplierOperatorAddress }, { devnet }) => {
      const account = [...'abcde']
        .map((name) => devnet.account(name))
        .find(({ address }) => address === supplierOperatorAddress)
      const frames = ['data: 1\n\n', 'data: 2\n\n'].map(async (event) => {
        const payload = encodeHttpResponse({ status: 200, headers: [], body: utf8(event) })
        const response = await signRelayResponse({ sessionHeader, payload, signer: createSecp256k1Signer(account) })
        return [toBinary(RelayResponseSchema, response), utf8('||POKT_STREAM||')]
      })
      return {
        status: 200,
        headers: [['Content-Type', 'text/event-stream']],
        body: Buffer.concat((await Promise.all(frames)).flat()),
      }
    })
    const response = await send(body)
    expect([response.status, text(response.body)]).toEqual([200, 'data: 1\n\ndata: 2\n\n'])
    expect(response.headers).toContainEqual(['Content-Type', 'text/event-stream'])
  },
)

test.each([
  ['http://shared.test', '/items/', '/items/'],
  ['http://shared.test/eth', '', '/eth'],
  ['http://shared.test/eth', '/items/', '/eth/items/'],
])('staked at %s, the path "%s" reaches the backend as %s', async (url, path, arrived) => {
  const { send, backendSaw } = await openShared(() => {}, { url })
  await send('', path)
  expect(backendSaw.map((request) => request.url)).toEqual([`http://backend.test${arrived}`])
})
