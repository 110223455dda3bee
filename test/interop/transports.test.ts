import { createClient } from '@connectrpc/connect'
import { createGrpcTransport } from '@connectrpc/connect-node'
import { createRelayClient } from 'ringsum/client'
import { decodeHttpResponse, encodeHttpRequest, RelayService, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { expectPaid, useNetwork } from '../scenarios/support.js'
import { text, utf8 } from '../support/bytes.js'
import { nextSession, settle, startRelayMiner } from '../support/network.js'
import { goClient, startRealNetwork } from './real-network.js'

const useChain = useNetwork(startRealNetwork, { sessionBlocks: 80n })
const EVENTS = ['data: 0\n\n', 'data: 1\n\n', 'data: 2\n\n']

test('WebSocket, streamed and gRPC relays are settled on the real chain', async () => {
  const network = useChain()
  const { app, supplier } = network.keys
  const signer = createRingSigner(app)
  await using _ = await startRelayMiner(network)
  const session = await nextSession(network)

  const echoes = await goClient(network, 'send', '-type', 'websocket', '-count', '20', '-body', 'hello')
  expect(echoes.map(({ body }) => body)).toEqual(Array(20).fill('hello'))

  const whole = await goClient(network, 'send', '-type', 'rest', '-method', 'GET', '-path', '/sse', '-body', '')
  expect(whole).toMatchObject([{ status: 200, body: EVENTS.join('') }])

  const parts = []
  const { body } = await createRelayClient({ chain: network.chain, signer }).stream({ path: '/sse' })
  for await (const part of body) parts.push(text(part))
  expect(parts.join('')).toBe(EVENTS.join(''))
  expect(parts.length).toBeGreaterThan(1)

  const request = await signRelayRequest({
    sessionHeader: session.header,
    supplierOperatorAddress: supplier.address,
    payload: encodeHttpRequest({ method: 'POST', url: '/', headers: [], body: utf8('over gRPC') }),
    ring: [app.publicKey, app.publicKey],
    signer,
  })
  const transport = createGrpcTransport({ baseUrl: `http://127.0.0.1:${network.relayPort}` })
  const response = await createClient(RelayService, transport).sendRelay(request, { headers: { 'rpc-type': '3' } })
  expect(JSON.parse(text(decodeHttpResponse(response.payload).body)).result.body).toBe('over gRPC')

  // Each of the 40 messages is a relay but the first, which had no response to pair with.
  expectPaid(await settle(network, session), 39 + 3)
})
