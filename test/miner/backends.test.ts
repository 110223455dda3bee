import { gunzipSync, gzipSync } from 'node:zlib'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createFetchClient } from 'ringsum/net'
import { createPooledClient } from 'ringsum/net/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { pingHandler } from '../../src/miner/server/ping.js'
import { describeRequest, serve } from '../support/backend.js'
import { text } from '../support/bytes.js'
import { manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { openMarket } from '../support/market.js'
import { freePorts } from '../support/processes.js'
import { listening, openServedMarket, refusalOf, stakeFor } from '../support/served-market.js'

/** Answers relays with its name, and checks with `health`. */
async function server(name, relay = (response) => response.end(name)) {
  const state = { health: 200, relays: 0, checks: [] }
  const listener = await listening({
    handler(request, response) {
      if (request.method === 'POST') {
        state.relays++
        return relay(response)
      }
      state.checks.push(`${request.method} ${request.url} ${request.headers['x-key']}`)
      response.writeHead(state.health).end()
    },
  })
  return Object.assign(state, { url: listener.url, close: () => listener.close({ graceMs: 0 }) })
}

async function answers(market, count) {
  const names = []
  for (let i = 0; i < count; i++) names.push(text((await market.client().relay({ body: 'x' })).body))
  return names.join(' ')
}

describe.each([
  ['the pooled client', createPooledClient],
  ['fetch', createFetchClient],
])('with %s', (_, createHttp) => {
  function open(backend, service = {}) {
    const http = createHttp()
    onTestFinished(() => http.close())
    return openServedMarket({ service: { backend, ...service }, miner: { http, clock: manualClock() } })
  }

  test('a server that refuses the connection is passed over, before any check has seen it fail', async () => {
    const port = await freePorts()
    const one = await serve(async () => ({ status: 200, headers: [['connection', 'close']], body: Buffer.of() }), port)
    const two = await server('two')
    const market = await open({ url: one.url, otherUrls: [two.url] })
    await market.miner.checkBackends()
    await one.close()
    expect([await answers(market, 2), await market.stored()]).toEqual(['two two', 2])
  })

  test.each([
    ['drops the connection', (response) => response.destroy(), 'relayer_proxy 5'],
    ['hangs', () => {}, 'relayer_proxy 10'],
    ['answers 503', (response) => response.writeHead(503).end(), undefined],
  ])('a request is not repeated when its server %s', async (_, act, refusal) => {
    const [one, two] = [await server('one', act), await server('two')]
    const market = await open({ url: one.url, otherUrls: [two.url] }, { timeoutMs: 400 })
    expect([refusalOf(await market.serve(market.signed())), one.relays, two.relays]).toEqual([refusal, 1, 0])
  })

  test('field failure 7, compressed replies arrive as garbage: the body agrees with its headers', async () => {
    const zipped = gzipSync('plain words')
    const { url } = await server('zip', (response) =>
      response.writeHead(200, { 'content-encoding': 'gzip', 'content-length': zipped.length }).end(zipped),
    )
    const client = (await open({ url })).client()
    for (const headers of [[], [['accept-encoding', 'gzip']]]) {
      const reply = await client.relay({ body: 'x', headers })
      const said = new Headers(reply.headers)
      expect(text(said.get('content-encoding') === 'gzip' ? gunzipSync(reply.body) : reply.body)).toBe('plain words')
      expect(said.get('content-length')).toBeNull()
    }
    expect(await (await client.fetch('/', { method: 'POST' })).text()).toBe('plain words')
  })
})

test('field failure 8, backend failures were billed: a 5xx is neither mined nor charged, and a 4xx is paid', async () => {
  await using backend = await serve(describeRequest)
  const market = await openServedMarket({ genesis: stakeFor(2), service: { backend: { url: backend.url } } })
  const statusOf = async (status) => (await market.client().relay({ path: `/status/${status}` })).status
  for (const status of [500, 502, 503, 504, 599]) expect(await statusOf(status)).toBe(status)
  expect(await market.stored()).toBe(0)
  expect([await statusOf(404), await statusOf(429), await market.stored()]).toEqual([404, 429, 2])
  await expect(statusOf(200)).rejects.toMatchObject({ details: { code: 7 } })
})

test('checks take a server out of the rotation and put it back, and /ping needs one healthy', async () => {
  const [one, two] = [await server('one'), await server('two')]
  const backend = {
    url: one.url,
    otherUrls: [two.url],
    balancing: 'round_robin',
    headers: { 'x-key': 'ours' },
    healthCheck: { path: '/health', intervalMs: 20 },
  }
  const market = await openServedMarket({ service: { backend } })
  const ping = async () => (await pingHandler(market.miner)()).status
  const logged = (message) => expect.poll(() => market.logger.lines.at(-1)?.message).toBe(message)
  expect(await answers(market, 4)).toBe('one two one two')
  one.health = 404
  await logged('backend is failing')
  expect([await answers(market, 2), await ping(), one.checks[0]]).toEqual(['two two', 204, 'GET /health ours'])
  two.health = 503
  expect([await ping(), await answers(market, 1)]).toEqual([502, 'one'])
  one.health = two.health = 200
  expect([await ping(), (await answers(market, 2)).split(' ').sort()]).toEqual([204, ['one', 'two']])
})

describe('reconfigure', () => {
  const services = { echo: { backend: { url: 'http://backend.test' } } }
  const operator = (market, name) => ({ signer: createSecp256k1Signer(market.devnet.account(name)) })
  /** The windows are wide, so that the blocks made while waiting miss none. */
  const genesis = { sharedParams: { numBlocksPerSession: 2000n, claimWindowCloseOffsetBlocks: 1000n } }
  async function expectClaim(market, key) {
    await market.advanceTo(2002n)
    const claim = async () => {
      await market.advanceTo(market.devnet.height() + 1n)
      return market.chain.claim(key)
    }
    await expect.poll(claim).toBeDefined()
  }

  test('changes nothing when it throws', async () => {
    const market = await openMarket({ genesis })
    const bad = { operators: [], services: { echo: { backend: { url: 'ftp://backend.test' } } } }
    expect(() => market.miner.reconfigure(bad)).toThrow(coded('net/invalid-url'))
    expect(refusalOf(await market.serve(market.signed()))).toBeUndefined()
  })

  test('stops serving a removed key, which still claims what it stored', async () => {
    const market = await openMarket({ genesis })
    const { sessionHeader, supplierOperatorAddress: operatorAddress } = (await market.signed()).meta
    await market.serve(market.signed())
    market.miner.reconfigure({ operators: [operator(market, 'spare')], services })
    expect(refusalOf(await market.serve(market.signed()))).toBe('relayer_proxy 9')
    await expectClaim(market, { sessionId: sessionHeader.sessionId, operatorAddress })
  })

  test('takes up the stored sessions of an added key', async () => {
    const market = await openMarket({ genesis })
    const { sessionHeader, supplierOperatorAddress: operatorAddress } = (await market.signed()).meta
    await market.serve(market.signed())
    await market.miner.close()
    const miner = await market.startMiner({ operators: [operator(market, 'spare')] })
    await expect.poll(() => market.logger.lines.some(({ level }) => level === 'warn')).toBe(true)
    miner.reconfigure({ operators: [operator(market, 'supplier')], services })
    await expectClaim(market, { sessionId: sessionHeader.sessionId, operatorAddress })
  })
})
