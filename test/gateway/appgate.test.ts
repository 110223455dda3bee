import { createChain } from 'ringsum/chain'
import { RingsumError } from 'ringsum/errors'
import { createGateway } from 'ringsum/gateway'
import { expect, onTestFinished, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { collect } from '../support/clock.js'
import { engine, httpOn, openMarket } from '../support/market.js'

const CALL = '{"jsonrpc":"2.0","id":"seven","method":"ping"}'

async function open(key, options = {}, marketOptions = {}) {
  const market = await openMarket(marketOptions)
  const http = market.toMiner()
  const mode = key === 'app' ? 'self-signing' : 'delegated'
  const gateway = createGateway({
    chain: market.chain,
    signer: market.signerOf(key),
    engine,
    http,
    mode,
    dialect: 'appgate',
    ...options,
  })
  onTestFinished(() => gateway.close())
  async function send(url, body = '', headers = []) {
    const response = await gateway.handle({ method: body ? 'POST' : 'GET', url, headers, body: utf8(body) })
    return { ...response, text: text(response.body) }
  }
  return { ...market, gateway, send, http, app: market.devnet.account('app').address }
}

test.each(['applicationAddr', 'senderAddr'])(
  'a delegating application is named by %s, which the backend does not see',
  async (parameter) => {
    const { send, app, backendSaw, gateway } = await open('gateway')
    const observations = collect(gateway.observations)
    const response = await send(`/echo/status/404?a=1&${parameter}=${app}&b=2`, CALL, [
      ['X-Mine', 'yes'],
      ['Connection', 'x-hop'],
      ['X-Hop', 'no'],
    ])
    expect([response.status, response.headers]).toEqual([
      404,
      expect.arrayContaining([['Content-Type', 'application/json']]),
    ])
    expect(backendSaw).toMatchObject([
      { method: 'POST', url: 'http://backend.test/status/404?a=1&b=2', headers: [['X-Mine', 'yes']] },
    ])
    await expect
      .poll(() => observations)
      .toMatchObject([
        { kind: 'relay' },
        { kind: 'request', serviceId: 'echo', endpoint: { applicationAddress: app }, status: 404 },
      ])
  },
)

test('relayCount picks the endpoint', async () => {
  const { send, http } = await open(
    'app',
    {},
    { genesis: { suppliers: { one: { url: 'http://one.test' }, two: { url: 'http://two.test' } } } },
  )
  for (const count of [1, 3, 4]) await send(`/echo?relayCount=${count}`, CALL)
  expect(http.sent.map(({ url }) => url)).toEqual(['http://two.test', 'http://two.test', 'http://one.test'])
})

test.each([
  ['app', () => '/', /must begin with a service id/],
  ['app', () => '/<script>', /must begin with a service id/],
  ['app', () => '/other', /does not serve "other"/],
  ['app', () => '/echo?relayCount=-1', /whole number/],
  ['app', ({ devnet }) => `/echo?senderAddr=${devnet.account('spare').address}`, /its own applications only/],
  ['gateway', () => '/echo', /Name the paying application/],
  ['gateway', () => '/echo?applicationAddr=pokt1', /not a pokt address/],
  ['spare', ({ app }) => `/echo?applicationAddr=${app}`, /does not delegate/],
])("a mistake gets AppGate's errors (%s, %#)", async (key, urlOf, reason) => {
  const opened = await open(key)
  const [rest, rpc] = [await opened.send(urlOf(opened)), await opened.send(urlOf(opened), CALL)]
  expect([rest.status, rest.text, rest.headers[0][1]]).toEqual([
    400,
    expect.stringMatching(reason),
    'text/plain; charset=utf-8',
  ])
  expect([rpc.status, JSON.parse(rpc.text)]).toEqual([
    200,
    { jsonrpc: '2.0', id: 'seven', error: { code: -32000, message: expect.stringMatching(reason) } },
  ])
  expect(opened.backendSaw).toEqual([])
})

test('a node that is down is not named to the caller', async () => {
  const chain = createChain({
    rpcUrl: 'http://node.test',
    http: httpOn(() => Promise.reject(new RingsumError('net/unreachable', 'node.test'))),
  })
  onTestFinished(() => chain.close())
  expect((await (await open('app', { chain })).send('/echo')).text).toBe('The gateway cannot relay right now.\n')
})
