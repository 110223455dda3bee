// The servers as they are shipped, each with a small heap. docs/limits.md states the figures.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import { RelayRequestSchema, RelayResponseSchema, signRelayRequest } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { stringify } from 'smol-toml'
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { callThrough, rpcCall, useNetwork } from '../scenarios/support.js'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { gatewaySettings } from '../support/don-file.js'
import { currentSession, startGateway, startRelayMiner } from '../support/network.js'
import { freePorts, startServer } from '../support/processes.js'
import { signerHome } from '../support/signer-home.js'

const MIB = 2 ** 20
const HEAP_MEGABYTES = 192
/** Buffers lie outside the heap, so a process is measured whole as well. */
const PEAK_MEGABYTES = 512
const SEND_RELAY = '/pocket.service.RelayService/SendRelay'
const RELAY = '/ringsum.gateway.v1.RelayService/Relay'

const useChain = useNetwork(startDevnetNetwork, { sessionBlocks: 10_000n, rpcTypes: ['json_rpc', 'rest', 'websocket'] })
const home = signerHome()
const servers = {}

beforeAll(async () => {
  const [network, port] = [useChain(), await freePorts(2)]
  const settings = gatewaySettings(port)
  delete settings.UserServerConfig.MaxRequestBytes
  home.write('don.toml', stringify(settings))
  home.configure()
  const at = (port) => ({ url: `http://127.0.0.1:${port}` })
  const starts = {
    relayminer: async () => ({ ...(await startRelayMiner(network)), ...at(network.relayPort) }),
    gateway: () => startGateway(network, 'app'),
    signer: () => home.start(),
    don: async () => ({ ...(await startServer('gateway', ['--config', join(home.path, 'don.toml')])), ...at(port) }),
  }
  vi.stubEnv('NODE_OPTIONS', `--max-old-space-size=${HEAP_MEGABYTES}`)
  await Promise.all(
    Object.entries(starts).map(async ([name, start]) => Object.assign(servers, { [name]: await start() })),
  )
  vi.unstubAllEnvs()
})

afterEach(() => {
  for (const [name, { pid, output }] of Object.entries(servers)) {
    expect(output(), name).not.toMatch(/out of memory|\n +at /)
    const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))
    expect(peak / 1024, `the ${name}'s peak`).toBeLessThan(PEAK_MEGABYTES)
  }
})

afterAll(async () => {
  await Promise.all(Object.values(servers).map((server) => server.stop('SIGKILL')))
  home[Symbol.dispose]()
})

/** The status, what gRPC has in place of one, and the body. */
async function post(name, path, body, headers = {}) {
  const reply = await fetch(servers[name].url + path, { method: 'POST', body, headers })
  return `${reply.status} ${decodeURI(reply.headers.get('grpc-message') ?? '')}${await reply.text()}`
}

/** Sends `piece` over and over as a chunked body, without waiting for an answer, and gives the answer. */
async function upload(name, path, piece, times) {
  const socket = connect(new URL(servers[name].url).port, '127.0.0.1')
  let answer = ''
  socket.on('data', (chunk) => (answer += chunk))
  socket.write(`POST ${path} HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n`)
  for (let i = 0; i < times; i++) if (!socket.write(piece)) await once(socket, 'drain')
  socket.write('0\r\n\r\n')
  await expect.poll(() => answer).toMatch(/\r\n\r\n./s)
  socket.destroy()
  return answer
}

const repeated = (unit, bytes) => Buffer.alloc(bytes - (bytes % unit.length), Buffer.from(unit))
const manyObjects = (bytes) => `[${repeated('{},', bytes)}{}]`
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth)

function enveloped(message, flags = 0) {
  const prefix = Buffer.of(flags, 0, 0, 0, 0)
  prefix.writeUInt32BE(message.length, 1)
  return Buffer.concat([prefix, message])
}

/** Each way to send a message to a method, as a body and its headers. */
const waysToSend = (message, encoding = 'proto', zipped = gzipSync(message)) => [
  [zipped, { 'content-type': `application/${encoding}`, 'content-encoding': 'gzip' }],
  [enveloped(zipped, 1), { 'content-type': `application/grpc-web+${encoding}`, 'grpc-encoding': 'gzip' }],
  ...(message
    ? [
        [message, { 'content-type': `application/${encoding}` }],
        [enveloped(message), { 'content-type': `application/grpc-web+${encoding}` }],
      ]
    : []),
]

async function expectEachWay(name, path, ways, refusal) {
  for (const [body, headers] of ways) {
    const answer = await post(name, path, body, headers)
    expect(answer.replaceAll('%20', ' '), JSON.stringify(headers)).toMatch(refusal)
  }
}

describe('past a limit comes a refusal, in little memory', { timeout: 60_000 }, () => {
  test.each(['relayminer', 'gateway', 'signer', 'don'])("the %s's headers", async (name) => {
    expect(await post(name, '/', '', { long: 'x'.repeat(2 ** 14) })).toMatch(/^431/)
  })

  test.each([
    ['relayminer', '/', /the limit is 20971520 bytes/],
    ['gateway', '/echo', /^HTTP\/1.1 413.*limit of 20971520 bytes/s],
    ['signer', '/', /^HTTP\/1.1 413.*limit of 2097152 bytes/s],
  ])("the %s's body, of more than its memory", async (name, path, refusal) => {
    const piece = Buffer.from(`${MIB.toString(16)}\r\n${'x'.repeat(MIB)}\r\n`)
    expect(await upload(name, path, piece, PEAK_MEGABYTES)).toMatch(refusal)
  })

  test('a body of one byte in each chunk', async () => {
    const answer = await upload('signer', '/', Buffer.from('1\r\nx\r\n'.repeat(2 ** 14)), 2 ** 7 + 1)
    expect(answer).toMatch(/^HTTP\/1.1 413/)
  })

  describe.each([
    ['relayminer', SEND_RELAY],
    ['gateway', RELAY],
  ])("the %s's gRPC and Connect", (name, path) => {
    test('a message of a gigabyte, once decompressed', async () => {
      const zipped = Buffer.concat(Array(256).fill(gzipSync(Buffer.alloc(4 * MIB))))
      await expectEachWay(name, path, waysToSend(undefined, 'proto', zipped), /larger than .*20971520/)
    })

    test('millions of JSON values', async () => {
      const message = Buffer.from(`{"a":${manyObjects(12 * MIB)}}`)
      await expectEachWay(name, path, waysToSend(message, 'json'), /over 1000000 JSON values/)
    })

    test('millions of unknown fields', async () => {
      const [way] = waysToSend(repeated([15 << 3, 0], 6 * MIB))
      await expectEachWay(name, path, [way], /session header is missing|no service ID/)
    })
  })

  test("millions of headers in the gateway's Relay, also in a second message", async () => {
    const message = repeated([(4 << 3) | 2, 0], 12 * MIB)
    await expectEachWay('gateway', RELAY, waysToSend(message), /headers are over the limit/)
    const two = Buffer.concat([enveloped(Buffer.alloc(0)), enveloped(message)])
    await expectEachWay('gateway', RELAY, [[two, { 'content-type': 'application/grpc-web' }]], /more than one message/)
  })

  test('the most fields that fit in a request to the signer', async () => {
    const path = '/ringsum.signer.v1.SignerService/Sign'
    const answer = await post('signer', path, repeated([15 << 3, 0], 2 * MIB), { 'content-type': 'application/proto' })
    expect(answer).toMatch(/^40\d/)
  })

  test('a batch', async () => {
    const batch = (count) => `[${Array(count).fill(rpcCall(1))}]`
    expect(await post('gateway', '/echo', batch(5501))).toMatch(/may have 5500 calls/)
    expect(await post('signer', '/', batch(101))).toMatch(/1 to 100 requests/)
    expect(await post('signer', '/', manyObjects(2 * MIB - 9))).toMatch(/1 to 100 requests/)
  })

  test('millions of JSON values, side by side or nested, whether or not the service is known', async () => {
    for (const body of [manyObjects(19 * MIB), nested(9 * MIB)]) {
      expect(await post('gateway', '/echo', body)).toMatch(/^413.*over 1000000 JSON values/)
      expect(await post('gateway', '/other', body)).toMatch(/does not serve/)
    }
  })

  test('nesting that would overflow a stack', async () => {
    const call = (method, params) => `{"jsonrpc":"2.0","id":"1","method":"${method}","params":${params}}`
    expect(await post('don', '/user', call('a', nested(10_001)))).toMatch(/^400/)
    expect(await post('don', '/user', 'x'.repeat(100_001))).toMatch(/^(400|413)/)
    expect(await post('gateway', '/echo', call('a', nested(100_000)))).toMatch(/^200.*"result"/)
    for (const method of ['eth_signTypedData_v4', 'eth_signTransaction', 'personal_sign'])
      expect(await post('signer', '/', call(method, `[${nested(100_000)},${nested(100_000)}]`))).toMatch(/-32602/)
  })

  test('a ring, and the headers inside a relay', async () => {
    const { keys } = useChain()
    const signed = await signRelayRequest({
      sessionHeader: (await currentSession(useChain())).header,
      supplierOperatorAddress: keys.supplier.address,
      payload: repeated([(2 << 3) | 2, 0], 12 * MIB),
      ring: [keys.app.publicKey, keys.gateway.publicKey],
      signer: createRingSigner(keys.app),
    })
    async function refusalOf(request) {
      const body = toBinary(RelayRequestSchema, create(RelayRequestSchema, request))
      const reply = await fetch(servers.relayminer.url, { method: 'POST', body })
      return fromBinary(RelayResponseSchema, new Uint8Array(await reply.arrayBuffer())).relayMinerError.message
    }
    expect(await refusalOf(signed)).toMatch(/not an HTTP request/)
    for (const size of [3, 256, 257, 300_000]) {
      const good = signed.meta.signature
      const signature = Buffer.concat([good.subarray(0, 69), repeated(good.subarray(69, 134), 65 * size)])
      signature.writeUInt32BE(size)
      expect(await refusalOf({ meta: { ...signed.meta, signature } })).toMatch(/signature is not by the application/)
    }
  })

  test.each([
    ['relayminer', '/', () => Buffer.alloc(20 * MIB + 1), 1009],
    ['gateway', '/echo', () => Buffer.alloc(15 * MIB + 1), 1009],
    ['gateway', '/echo', () => manyObjects(14 * MIB), 1008],
  ])("a message on the %s's WebSocket", async (name, path, make, code) => {
    const socket = new WebSocket(servers[name].url.replace('http', 'ws') + path).on('error', () => {})
    await once(socket, 'open')
    socket.send(make())
    expect(await new Promise((closed) => socket.on('close', closed))).toBe(code)
  })

  test('and then they serve as before', async () => {
    await callThrough(`${servers.gateway.url}/echo`, 20)
    expect((await servers.signer.rpc('eth_accounts', [])).result).toHaveLength(1)
  })
})
