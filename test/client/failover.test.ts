import { BrowserProvider } from 'ethers'
import { createEip1193Provider } from 'ringsum/client'
import { RingsumError } from 'ringsum/errors'
import { jsonResponse, textResponse } from 'ringsum/net'
import { createPublicClient, custom, encodeErrorResult, parseAbi, zeroAddress } from 'viem'
import { describe, expect, test } from 'vitest'
import { encodeRefusal } from '../../src/relay/refusals.js'
import { manualClock } from '../support/clock.js'
import { coded } from '../support/errors.js'
import { httpOn, openMarket } from '../support/market.js'

const callOf = (...methods) => {
  const calls = methods.map((method, id) => ({ jsonrpc: '2.0', id, method }))
  return { body: JSON.stringify(calls.length > 1 ? calls : calls[0]) }
}
const [READ, WRITE] = [callOf('eth_blockNumber'), callOf('eth_sendRawTransaction')]
const refusal = (code) => async () => ({ status: 200, headers: [], body: encodeRefusal(code, 'no') })
const failure = (code, details) => () => Promise.reject(new RingsumError(code, 'no', { details }))
const FAULTS = {
  'a closed port': failure('net/unreachable', { unsent: true }),
  'a broken connection': failure('net/unreachable', { unsent: false }),
  'a timeout': failure('net/timeout'),
  "a proxy's error page": async () => textResponse(502, '<html>'),
  'a spent budget': refusal('miner/over-budget'),
  "a backend's timeout": refusal('miner/timeout'),
  "pocket-relay-miner's spent budget": async () =>
    jsonResponse(429, { error: 'session relay limit reached: claimable portion fully consumed' }),
}

/** Four suppliers, of which the first `count` to be called have the fault. */
async function clientWith(fault, count = 1, options = {}) {
  const suppliers = Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [name, { url: `http://${name}.test` }]))
  const market = await openMarket({ genesis: { suppliers } })
  const faulty = new Set()
  const http = httpOn((request) => {
    if (faulty.size < count) faulty.add(request.url)
    return faulty.has(request.url) ? FAULTS[fault]() : market.toMiner().send(request)
  })
  return { client: market.client('app', { http, ...options }), urls: () => http.sent.map(({ url }) => url) }
}

test.each([
  ['a closed port', 'a write', true, WRITE],
  ['a spent budget', 'a write', true, WRITE],
  ["pocket-relay-miner's spent budget", 'a write', true, WRITE],
  ...Object.keys(FAULTS).map((fault) => [fault, 'a read', true, READ]),
  ['a broken connection', 'a write', false, WRITE],
  ['a timeout', 'a write', false, WRITE],
  ["a proxy's error page", 'a write', false, WRITE],
  ["a backend's timeout", 'a write', false, WRITE],
  ['a timeout', 'a batch with a write', false, callOf('eth_chainId', 'eth_sendRawTransaction')],
  ['a timeout', 'a GET', true, { path: '/items' }],
  ['a timeout', 'a GET that broadcasts', false, { path: 'broadcast_tx_sync?tx=0x00' }],
  ['a timeout', 'a write marked repeatable', true, { ...WRITE, repeatable: true }],
  ['a closed port', 'a read with a chosen supplier', false, { ...READ, select: ([first]) => first }],
])('after %s, %s goes to another supplier: %s', async (fault, _, movesOn, request) => {
  const { client, urls } = await clientWith(fault)
  const { status } = await client.relay(request).catch(() => ({}))
  expect([status, new Set(urls()).size]).toEqual(movesOn ? [200, 2] : [undefined, 1])
})

test('a client that does not trust refusals sends a write once', async () => {
  const { client, urls } = await clientWith('a spent budget', 1, { trustRefusals: false })
  await expect(client.relay(WRITE)).rejects.toThrow(coded('client/refused'))
  expect(urls()).toHaveLength(1)
})

test('gives up after three suppliers, with the last error', async () => {
  const { client, urls } = await clientWith('a timeout', 4)
  await expect(client.relay(READ)).rejects.toThrow(coded('net/timeout'))
  expect([urls().length, new Set(urls()).size]).toEqual([3, 3])
})

test('moves to the new session though the other suppliers of the old one are down', async () => {
  const suppliers = Object.fromEntries(['a', 'b', 'c'].map((name) => [name, { url: `http://${name}.test` }]))
  const market = await openMarket({ genesis: { suppliers } })
  const http = httpOn((request) =>
    request.url === http.sent[0].url ? market.toMiner().send(request) : FAULTS['a closed port'](),
  )
  const client = market.client('app', { http, chain: market.devnet.connect({ clock: manualClock() }) })
  await client.endpoints()
  await market.advanceTo(15n)
  expect((await client.relay(WRITE)).relay.request.meta.sessionHeader.sessionStartBlockHeight).toBe(11n)
  expect(market.backendSaw).toHaveLength(1)
})

test('passes over a supplier that failed, for 30 s', async () => {
  const clock = manualClock()
  const { client, urls } = await clientWith('a timeout', 1, { clock })
  const timesTried = async () => {
    for (let i = 0; i < 8; i++) await client.relay(READ)
    return urls().filter((url) => url === urls()[0]).length
  }
  expect(await timesTried()).toBe(1)
  await clock.advance(30_000)
  expect(await timesTried()).toBe(2)
})

describe('the EIP-1193 provider', () => {
  const providerOn = async (response) =>
    createEip1193Provider((await openMarket({ backend: async () => response })).client())

  test("lets viem and ethers decode a contract's revert", async () => {
    const data = encodeErrorResult({ abi: parseAbi(['error Error(string)']), args: ['sold out'] })
    const provider = await providerOn(jsonResponse(200, { error: { code: 3, message: 'execution reverted', data } }))
    const read = { address: zeroAddress, abi: parseAbi(['function buy() view']), functionName: 'buy' }
    await expect(createPublicClient({ transport: custom(provider) }).readContract(read)).rejects.toThrow(/sold out/)
    const ethers = new BrowserProvider(provider, 1, { staticNetwork: true })
    await expect(ethers.call({ to: zeroAddress })).rejects.toMatchObject({ reason: 'sold out' })
  })

  test('takes null for a result, and a web page for none', async () => {
    const request = async (response) => (await providerOn(response)).request({ method: 'eth_getTransactionReceipt' })
    expect(await request(jsonResponse(200, { result: null }))).toBeNull()
    await expect(request(textResponse(502, '<html>'))).rejects.toThrow(coded('client/invalid-response', /status 502/))
  })
})
