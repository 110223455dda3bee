import { once } from 'node:events'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromBinary, toBinary } from '@bufbuild/protobuf'
import { addressOf } from 'ringsum/keys'
import { encodeHttpRequest, RelayRequestSchema, RelayResponseSchema, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { expect } from 'vitest'
import { rpcCall } from '../scenarios/support.js'
import { hex, seeded, utf8 } from '../support/bytes.js'
import { engine } from '../support/market.js'
import { currentSession } from '../support/network.js'

// Each input differs with `n`, so that whatever a server remembers of strangers would grow.

const post = (body, length = body.length, path = '/') =>
  `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n${body}`

/** What a broken client sends before it hangs up. None is a request that a backend would see. */
const BROKEN_INPUTS = [
  () => '',
  (n) => seeded(n),
  () => 'POST / HTTP/1.1\r\nHost: loc',
  (n) => Buffer.concat([Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), seeded(n)]),
  () => post('{"jsonrpc":', 1000),
  () => post('x'.repeat(100_000), 2 ** 31),
  () => `GET / HTTP/1.1\r\nHost: localhost\r\nLong: ${'x'.repeat(20_000)}\r\n\r\n`,
  (n) => post(hex(seeded(n)), 64, `/${hex(seeded(n))}`),
]

export async function sendBrokenInput(url, n) {
  const socket = connect(new URL(url).port, '127.0.0.1')
  await once(socket, 'connect')
  socket.on('error', () => {}).write(BROKEN_INPUTS[n % BROKEN_INPUTS.length](n))
  await sleep(30)
  socket.destroy()
}

const madeUpAddress = (n) => addressOf(Uint8Array.of(2, ...seeded(n)))
const madeUpService = (n) => `service-${n}`

/** A relay that is sound but for the changes, and for `payload`, which replaces the one that was signed. */
async function relayOf(network, n, { header = {}, key = network.keys.app, payload, ...changes }) {
  const request = await signRelayRequest({
    sessionHeader: { ...(await currentSession(network)).header, ...header },
    supplierOperatorAddress: network.keys.supplier.address,
    payload: encodeHttpRequest({ method: 'POST', url: 'http://supplier.test', headers: [], body: utf8(rpcCall(n)) }),
    ring: [network.keys.gateway.publicKey, key.publicKey],
    signer: createRingSigner({ ...key, engine }),
    ...changes,
  })
  return toBinary(RelayRequestSchema, { ...request, payload: payload ?? request.payload })
}

/** With poktroll's words for each. */
const REFUSED_RELAYS = [
  ['failed to unmarshal relay request', (_, n) => Uint8Array.of(0xff, ...seeded(n).fill(0xff, 0, 10))],
  ['invalid relay request signature', (network, n) => relayOf(network, n, { payload: seeded(n) })],
  ['invalid relay request signature', (network, n) => relayOf(network, n, { key: network.keys.spare })],
  ['service endpoint not handled', (network, n) => relayOf(network, n, { header: { serviceId: madeUpService(n) } })],
  ['supplier(s) not reachable', (network, n) => relayOf(network, n, { supplierOperatorAddress: madeUpAddress(n) })],
  ['invalid session', (network, n) => relayOf(network, n, { header: { applicationAddress: madeUpAddress(n) } })],
  ['invalid session', (network, n) => relayOf(network, n, { header: { sessionId: hex(seeded(n)) } })],
]

export async function sendRefusedRelay(network, n) {
  const [words, make] = REFUSED_RELAYS[n % REFUSED_RELAYS.length]
  const reply = await fetch(`http://127.0.0.1:${network.relayPort}`, { method: 'POST', body: await make(network, n) })
  const { relayMinerError } = fromBinary(RelayResponseSchema, new Uint8Array(await reply.arrayBuffer()))
  expect(relayMinerError?.description).toContain(words)
}

const REFUSED_CALLS = [
  (n) => ['does not serve', `/${madeUpService(n)}`, {}],
  (n) => ['does not serve', '/v1', { 'target-service-id': madeUpService(n) }],
  (n) => ['not a pokt address', '/echo', { 'app-address': `pokt1${n}` }],
  (n) => ['whole number', `/echo?relayCount=x${n}`, {}],
]

export async function sendRefusedCall(gatewayUrl, n) {
  const [words, path, headers] = REFUSED_CALLS[n % REFUSED_CALLS.length](n)
  const reply = await fetch(gatewayUrl + path, { method: 'POST', headers, body: rpcCall(n) })
  expect(await reply.text()).toContain(words)
}

export async function sendRefusedSigning(signer, apiKeyHeader, n) {
  const params = [`0x${hex(seeded(n))}`, `0x${hex(seeded(n)).slice(0, 40)}`]
  for (const headers of [{}, { authorization: `Bearer rsk_${n}` }])
    expect(await signer.rpc('personal_sign', params, headers)).toMatchObject({ status: 401 })
  for (const method of ['personal_sign', `unknown_${n}`])
    expect(await signer.rpc(method, params, apiKeyHeader)).toHaveProperty('error')
}
