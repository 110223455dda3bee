import { fromBinary } from '@bufbuild/protobuf'
import { MemoryLevel } from 'memory-level'
import { MsgDelegateToGatewaySchema } from 'ringsum/chain'
import { createTransactor, packMessage } from 'ringsum/cosmos'
import { RingsumError } from 'ringsum/errors'
import { createSecp256k1Signer } from 'ringsum/keys'
import { openRelayStore } from 'ringsum/miner'
import { relayHandler } from 'ringsum/miner/node'
import { listen } from 'ringsum/net/node'
import { decodeHttpResponse, mineRelay, RelayResponseSchema } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { describe, expect, onTestFinished, test } from 'vitest'
import { describeRequest } from '../support/backend.js'
import { bytes, flipped, text, utf8, vectors } from '../support/bytes.js'
import { collect } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { openMarket } from '../support/market.js'

const refusalOf = ({ relayMinerError }) => relayMinerError && `${relayMinerError.codespace} ${relayMinerError.code}`
/** A stake that pays a session's only supplier for this many relays: half of it, at 4,200 each. */
const stakeFor = (relays) => ({ applications: { app: { stake: BigInt(relays) * 4200n * 2n } } })

test('a relay is stored before its reply, whoever watches', async () => {
  const market = await openMarket()
  const [served, mined] = [collect(market.miner.served), collect(market.miner.mined)]
  market.miner.mined.subscribe({ bufferSize: 1 })
  const requests = await Promise.all([1, 2, 3].map(() => market.signed()))
  const responses = await Promise.all(requests.map((request) => market.serve(request)))
  expect(await market.stored()).toBe(3)
  await expect.poll(() => served.map(({ status }) => status)).toEqual([200, 200, 200])
  expect(mined.map(({ hash }) => hash)).toEqual(
    requests.map((request, i) => mineRelay({ request, response: responses[i] }).hash),
  )
})

describe("is refused with poktroll's code, before the backend sees it:", () => {
  const changed = async (request, change) => Object.assign(await request, change(await request))

  test.each([
    ['no header', 'service 1111', (m) => changed(m.signed(), () => ({ meta: undefined }))],
    [
      'no signature',
      'service 1111',
      (m) => changed(m.signed(), ({ meta }) => ({ meta: { ...meta, signature: new Uint8Array(0) } })),
    ],
    ['a bad address', 'service 1111', (m) => m.signed({ header: { applicationAddress: 'pokt1nonsense' } })],
    ['another service', 'relayer_proxy 3', (m) => m.signed({ header: { serviceId: 'other' } })],
    [
      'another operator',
      'relayer_proxy 9',
      (m) => m.signed({ supplierOperatorAddress: m.devnet.account('spare').address }),
    ],
    ['a made-up session id', 'relay_authenticator 1', (m) => m.signed({ header: { sessionId: 'f'.repeat(64) } })],
    ['a longer session', 'relay_authenticator 1', (m) => m.signed({ header: { sessionEndBlockHeight: 99n } })],
    [
      'a future session',
      'relay_authenticator 1',
      (m) => m.signed({ header: { sessionStartBlockHeight: 11n, sessionEndBlockHeight: 20n } }),
    ],
    [
      'an unstaked application',
      'relay_authenticator 1',
      (m) => m.signed({ header: { applicationAddress: m.devnet.account('spare').address } }),
    ],
    ['a signer outside the ring', 'rings 3', (m) => m.signed({ signer: m.signerOf('spare') })],
    ['a changed payload', 'rings 3', (m) => changed(m.signed(), ({ payload }) => ({ payload: flipped(payload, -1) }))],
    ['a payload that is not HTTP', 'service 1111', (m) => m.signed({ payload: utf8('{"plain":"json"}') })],
    ['a tunnel', 'service 1111', (m) => m.signed({ inner: { method: 'CONNECT' } })],
    ['a hidden parent folder', 'service 1111', (m) => m.signed({ inner: { url: '/..%2fadmin' } })],
    ['a body past the limit', 'relayer_proxy 13', (m) => m.signed({ inner: { body: new Uint8Array(2000) } })],
  ])('%s', async (_, code, request) => {
    const market = await openMarket({ service: { maxBodyBytes: 2000 } })
    const response = await market.serve(request(market))
    expect([refusalOf(response), text(response.payload)]).toEqual([code, response.relayMinerError.message])
    expect([market.backendSaw, await market.stored()]).toEqual([[], 0])
    expect(refusalOf(await market.serve(market.signed()))).toBeUndefined()
  })

  test('a session past its grace period', async () => {
    const market = await openMarket()
    const [inGrace, late] = [await market.signed(), await market.signed()]
    await market.advanceTo(11n)
    expect(refusalOf(await market.serve(inGrace))).toBeUndefined()
    await market.advanceTo(12n)
    expect(refusalOf(await market.serve(late))).toBe('relay_authenticator 1')
  })

  test('an operator that the draw left out', async () => {
    const market = await openMarket({ genesis: { suppliers: { one: {}, two: {} }, suppliersPerSession: 1 } })
    const codes = await Promise.all(
      ['one', 'two'].map(async (name) =>
        refusalOf(await market.serve(market.signed({ supplierOperatorAddress: market.devnet.account(name).address }))),
      ),
    )
    expect(codes.sort()).toEqual(['relay_authenticator 2', undefined])
  })

  test("a stranger who signs with the placeholder's public secret", async () => {
    const market = await openMarket({ genesis: { applications: { app: {} } } })
    const placeholder = createRingSigner({ secretKey: bytes(vectors('session').placeholder.secretKey) })
    expect(refusalOf(await market.serve(market.signed({ signer: placeholder })))).toBe('rings 3')
    const ring = [placeholder.publicKey, market.devnet.account('app').publicKey]
    expect(refusalOf(await market.serve(market.signed({ ring })))).toBeUndefined()
  })

  test('over HTTP: bytes that do not decode, too many bytes, and a service of another listener', async () => {
    const market = await openMarket()
    const listener = await listen({ handler: relayHandler(market.miner, { maxBodyBytes: 1000 }) })
    onTestFinished(() => listener.close())
    const post = async (body) =>
      refusalOf(
        fromBinary(
          RelayResponseSchema,
          new Uint8Array(await (await fetch(listener.url, { method: 'POST', body })).arrayBuffer()),
        ),
      )
    expect([await post('{"jsonrpc":"2.0"}'), await post(new Uint8Array(1001))]).toEqual([
      'relayer_proxy 14',
      'relayer_proxy 13',
    ])
    expect(refusalOf(await market.serve(market.signed(), { services: ['other'] }))).toBe('relayer_proxy 3')
  })
})

test('a delegation counts from its block, in the middle of a session', async () => {
  const market = await openMarket({
    genesis: { applications: { app: {} }, blockMs: 50, sharedParams: { numBlocksPerSession: 10_000n } },
  })
  const { devnet, chain } = market
  const byGateway = async () => refusalOf(await market.serve(market.signed({ signer: market.signerOf('gateway') })))
  const client = market.client('gateway', { applicationAddress: devnet.account('app').address })
  expect(await byGateway()).toBe('rings 3')
  await expect(client.relay({})).rejects.toThrow(coded('client/not-delegated'))
  const delegation = { appAddress: devnet.account('app').address, gatewayAddress: devnet.account('gateway').address }
  await createTransactor({ node: chain, signer: createSecp256k1Signer(devnet.account('app')) }).send({
    messages: [packMessage(MsgDelegateToGatewaySchema, delegation)],
    timeoutHeight: 10_000n,
  })
  await chain.height({ fresh: true })
  expect([await byGateway(), (await client.relay({})).status]).toEqual([undefined, 200])
})

describe('the backend', () => {
  test.each([
    ['http://backend.test', 'http://elsewhere.test:1/a/b', 'http://backend.test/a/b'],
    ['http://backend.test/base/', '', 'http://backend.test/base'],
    ['http://backend.test/base', '/items/', 'http://backend.test/base/items/'],
    ['http://backend.test/base/', '/items//?a=1', 'http://backend.test/base/items/?a=1'],
    ['http://backend.test/v2/key', '/', 'http://backend.test/v2/key'],
    ['http://backend.test/base', '/../../admin', 'http://backend.test/base/admin'],
    ['http://backend.test/base', '/%2e%2E/admin/', 'http://backend.test/base/admin/'],
    ['http://backend.test/base', '//elsewhere.test/x', 'http://backend.test/base/x'],
    ['http://backend.test/base', 'mailto:../x', undefined],
    ['http://backend.test/?key=ours', '/x?z=1&key=theirs&a=2', 'http://backend.test/x?a=2&key=ours&z=1'],
  ])('at %s gets %s as %s', async (url, relayed, expected) => {
    const market = await openMarket({ service: { backend: { url } } })
    await market.serve(market.signed({ inner: { url: relayed } }))
    expect(market.backendSaw[0]?.url).toBe(expected)
  })

  test("gets the operator's headers, which a relay cannot forge", async () => {
    const backend = {
      url: 'http://backend.test',
      headers: { 'X-Key': 'ours' },
      authentication: { username: 'u', password: 'p' },
      forwardPocketHeaders: true,
    }
    const market = await openMarket({ service: { backend } })
    const headers = [
      ['x-key', 'theirs'],
      ['authorization', 'theirs'],
      ['pocket-supplier', 'theirs'],
      ['Pocket_Application', 'theirs'],
      ['host', 'theirs'],
      ['x-split', 'a\r\nb: c'],
      ['x-fine', 'kept'],
    ]
    const request = await market.signed({ inner: { headers } })
    await market.serve(request)
    const { sessionHeader, supplierOperatorAddress } = request.meta
    expect(market.backendSaw[0].headers).toEqual([
      ['Pocket-Supplier', supplierOperatorAddress],
      ['Pocket-Service', 'echo'],
      ['Pocket-Session-Id', sessionHeader.sessionId],
      ['Pocket-Application', sessionHeader.applicationAddress],
      ['Pocket-Session-Start-Height', '1'],
      ['Pocket-Session-End-Height', '10'],
      ['X-Fine', 'kept'],
      ['X-Key', 'ours'],
      ['Authorization', 'Basic dTpw'],
    ])
  })

  test('is chosen by the type of the request', async () => {
    const market = await openMarket({ service: { backendsByRpcType: { rest: { url: 'http://rest.test' } } } })
    for (const rpcType of ['rest', 'json_rpc', undefined]) await market.serve(market.signed(), { rpcType })
    expect(market.backendSaw.map(({ url }) => new URL(url).host)).toEqual(['rest.test', 'backend.test', 'backend.test'])
  })

  test.each([
    ['net/timeout', 'relayer_proxy 10'],
    ['net/too-large', 'relayer_proxy 12'],
    ['net/unreachable', 'relayer_proxy 5'],
  ])('stays unnamed when it fails with %s', async (code, refusal) => {
    const market = await openMarket({ backend: () => Promise.reject(new RingsumError(code, 'backend.test')) })
    const response = await market.serve(market.signed())
    expect([refusalOf(response), text(response.payload).includes('backend.test'), await market.stored()]).toEqual([
      refusal,
      false,
      0,
    ])
  })

  test('that answers after the claim window has opened earns nothing, so its answer is not given away', async () => {
    const market = await openMarket({
      backend: (request) => market.advanceTo(12n).then(() => describeRequest(request)),
    })
    expect(refusalOf(await market.serve(market.signed()))).toBe('relayer_proxy 10')
  })
})

test('a relay that cannot be stored is not answered', async () => {
  const store = await openRelayStore(new MemoryLevel())
  const market = await openMarket({
    miner: { store: { ...store, append: () => Promise.reject(new Error('/var/full: no space')) } },
  })
  const response = await market.serve(market.signed())
  expect([refusalOf(response), text(response.payload).includes('/var')]).toEqual(['relayer_proxy 5', false])
  expect(market.logger.lines).toContainEqual(expect.objectContaining({ level: 'error', reason: '/var/full: no space' }))
})

describe('the budget', () => {
  const statusesOf = (market, statuses) =>
    Promise.all(
      statuses.map(async (status) => {
        const response = await market.serve(market.signed({ inner: { url: `/status/${status}` } }))
        return refusalOf(response) ?? decodeHttpResponse(response.payload).status
      }),
    )

  test('pays for a 4xx and not for a 5xx, holds under concurrency, and survives a restart', async () => {
    const market = await openMarket({ genesis: stakeFor(3) })
    expect(await statusesOf(market, [500, 503, 404])).toEqual([500, 503, 404])
    expect(await statusesOf(market, [200, 200, 200])).toEqual([200, 200, 'relayer_proxy 7'])
    await market.miner.close()
    const client = market.client('app', { http: market.toMiner(await market.startMiner()) })
    await expect(client.relay({})).rejects.toMatchObject({ details: { codespace: 'relayer_proxy', code: 7 } })
    expect(await market.stored()).toBe(3)
  })

  test("keeps within the application's spend limit", async () => {
    const market = await openMarket({ genesis: { applications: { app: { spendLimit: 4200n * 2n } } } })
    // A relay costs the application 4,620 with the inflation, so the limit pays for one.
    expect(await statusesOf(market, [200, 200])).toEqual([200, 'relayer_proxy 7'])
  })

  test('with over-servicing, serves on unpaid', async () => {
    const market = await openMarket({ genesis: stakeFor(1), miner: { overServicing: true } })
    expect([await statusesOf(market, [200, 200]), await market.stored()]).toEqual([[200, 200], 1])
  })
})

test('bad options stop the start', async () => {
  const { startMiner, devnet } = await openMarket()
  const backend = { url: 'http://backend.test' }
  const [signer, relaySigner] = ['supplier', 'spare'].map((name) => createSecp256k1Signer(devnet.account(name)))
  await expect(startMiner({ chainId: 'pocket' })).rejects.toThrow(coded('miner/wrong-chain', /pocket-devnet/))
  await expect(startMiner({ gasPrice: '0.001pokt' })).rejects.toThrow(coded('tx/invalid-gas-price'))
  await expect(startMiner({ operators: [{ signer, relaySigner }] })).rejects.toThrow(coded('argument/invalid'))
  await expect(startMiner({ services: { echo: { backend, operators: ['pokt1other'] } } })).rejects.toThrow(
    coded('argument/invalid', /pokt1other/),
  )
  await expect(
    startMiner({ services: { echo: { backend: { ...backend, headers: { 'x-key': 'a\nb' } } } } }),
  ).rejects.toThrow(coded('argument/invalid', /x-key/))
})
