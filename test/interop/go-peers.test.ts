import { fromBinary } from '@bufbuild/protobuf'
import { createRelayClient } from 'ringsum/client'
import { mineRelay, RelayRequestSchema, RelayResponseSchema } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { describe, expect, test } from 'vitest'
import { callThrough, expectPaid, useNetwork } from '../scenarios/support.js'
import { bytes, hex, text } from '../support/bytes.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { nextSession, settle, startGateway, startRelayMiner } from '../support/network.js'
import { goClient, startGoRelayMiner, startRealNetwork } from './real-network.js'

async function goClientThroughOurRelayMiner(network) {
  await using _ = await startRelayMiner(network)
  const session = await nextSession(network)
  const [load] = await goClient(network, 'load', '-count', '2000')
  expect(load).toMatchObject({ answered: 2000, errors: {} })

  const send = (...args) => goClient(network, 'send', '-wire', ...args)
  const relays = [
    ...(await send('-count', '3', '-key', hex(network.keys.app.secretKey))),
    ...(await send('-type', 'rest', '-method', 'GET', '-path', '/v1/items?page=2', '-body', '')),
    ...(await send('-type', 'rest', '-path', '/status/404')),
    ...(await send('-type', 'rest', '-path', '/status/502')),
  ]
  expect(relays.map(({ status }) => status)).toEqual([200, 200, 200, 200, 404, 502])
  expect(JSON.parse(relays[3].body).result).toMatchObject({ method: 'GET', uri: '/v1/items?page=2' })
  const hashOf = ({ request, response }) =>
    hex(
      mineRelay({
        request: fromBinary(RelayRequestSchema, bytes(request)),
        response: fromBinary(RelayResponseSchema, bytes(response)),
      }).hash,
    )
  const payable = load.answered + new Set(relays.filter(({ status }) => status < 500).map(hashOf)).size
  expectPaid(await settle(network, session), payable)
}

/** What the backend sees of a few awkward requests. */
async function behaviourOfRelayMiner(network) {
  const client = createRelayClient({ chain: network.chain, signer: createRingSigner(network.keys.app) })
  const seen = []
  for (const request of [
    { body: '{"jsonrpc":"2.0","id":1,"method":"ping"}', headers: [['content-type', 'application/json']] },
    {
      path: '/a//b/./c/../d/?z=1&a=x y&a=%2F&empty',
      headers: [
        ['x-twice', '1'],
        ['X-Twice', '2'],
      ],
    },
    { method: 'PUT', path: '/caf%C3%A9/a%20b', body: 'text' },
  ]) {
    const { method, uri, headers, body } = JSON.parse(text((await client.relay(request)).body)).result
    // Each HTTP library adds the others by itself. The two runs are in different sessions.
    const names = Object.keys(headers).filter(
      (name) => !['Accept-Encoding', 'User-Agent', 'Connection', 'Content-Length'].includes(name),
    )
    seen.push({
      method,
      uri,
      body,
      headers: names.map((name) => [name, /Session/.test(name) ? headers[name].length : headers[name]]),
    })
  }
  return seen
}

describe('on the real chain', () => {
  const useChain = useNetwork(startRealNetwork, { sessionBlocks: 100n })

  test("Go's client is paid for through our relayminer", () => goClientThroughOurRelayMiner(useChain()))

  test("our gateway is paid for through Go's RelayMiner, which treats a backend as ours does", async () => {
    const network = useChain()
    await using gateway = await startGateway(network, 'gateway')
    await using selfSigning = await startGateway(network, 'app')
    let withGo = []
    {
      await using _ = await startGoRelayMiner(network)
      const session = await nextSession(network)
      await callThrough(`${gateway.url}/echo?senderAddr=${network.keys.app.address}`, 300)
      await callThrough(`${selfSigning.url}/echo`, 20)
      expect((await fetch(`${selfSigning.url}/echo/status/404`)).status).toBe(404)
      withGo = await behaviourOfRelayMiner(network)
      expectPaid(await settle(network, session), 321 + withGo.length)
    }
    await using _ = await startRelayMiner(network)
    // The one difference is meant: Go drops a path's final slash, which some backends need.
    expect(withGo[1].uri).toMatch(/^\/a\/b\/d\?/)
    withGo[1].uri = withGo[1].uri.replace('?', '/?')
    expect(await behaviourOfRelayMiner(network)).toEqual(withGo)
  })
})

describe('on the devnet', () => {
  const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 400n })

  test("Go's client finds its session, and is paid for", async () => {
    const network = useChain()
    await using _ = await startRelayMiner(network)
    const session = await nextSession(network)
    expect(await goClient(network, 'send', '-count', '5')).toHaveLength(5)
    expectPaid(await settle(network, session), 5)
  })
})
