import { once } from 'node:events'
import { toBinary } from '@bufbuild/protobuf'
import { createClient } from '@connectrpc/connect'
import { createGrpcTransport } from '@connectrpc/connect-node'
import { createRelayClient } from 'ringsum/client'
import {
  decodeHttpResponse,
  encodeHttpRequest,
  RelayRequestSchema,
  RelayService,
  signRelayRequest,
} from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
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

  const signed = (payload) =>
    signRelayRequest({
      sessionHeader: session.header,
      supplierOperatorAddress: supplier.address,
      payload,
      ring: [app.publicKey, app.publicKey],
      signer,
    })
  const socket = new WebSocket(`ws://127.0.0.1:${network.relayPort}`)
  const closed = once(socket, 'close')
  await once(socket, 'open')
  for (const message of ['one', 'two', 'three']) {
    socket.send(toBinary(RelayRequestSchema, await signed(utf8(message))))
    await once(socket, 'message')
  }

  const request = await signed(encodeHttpRequest({ method: 'POST', url: '/', headers: [], body: utf8('over gRPC') }))
  const transport = createGrpcTransport({ baseUrl: `http://127.0.0.1:${network.relayPort}` })
  const response = await createClient(RelayService, transport).sendRelay(request, { headers: { 'rpc-type': '3' } })
  expect(JSON.parse(text(decodeHttpResponse(response.payload).body)).result.body).toBe('over gRPC')

  // Go's 20 echoes are equal, so a request with the echo before it and with its own make one leaf. Our three differ,
  // so each of the six messages is a leaf but the first.
  expectPaid(await settle(network, session), 20 + 5 + 3)
  expect((await closed)[0]).toBe(4000)
})
