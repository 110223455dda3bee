import { RingsumError } from 'ringsum/errors'
import { jsonResponse } from 'ringsum/net'
import { expect, test } from 'vitest'
import { manualClock } from '../support/clock.js'
import { openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { hex } from '../support/toy-chain.js'
import { callsTo, nodeOf, openToyNodes, repeat } from '../support/toy-nodes.js'

const cache = { enabled: true }
const together = (count, ask) => Promise.all(Array.from({ length: count }, (_, i) => ask(i)))
const blockAt = (number) => ['eth_getBlockByNumber', [hex(number), false]]
const relaysOf = (seen, words) => seen.filter(({ body }) => body.includes(words)).length

test('equal calls in flight share one relay, and each caller gets its own id, as it wrote it', async () => {
  const { send, seen } = await openToyNodes(
    { a: { delayMs: 50, answers: { eth_gasPrice: { result: '0x7' } } } },
    { cache },
  )
  const ids = ['1', '"two"', '12345678901234567890123', 'null', '-0.5']
  const replies = await together(5, (i) => send(`{"jsonrpc":"2.0","id":${ids[i]},"method":"eth_gasPrice"}`))
  expect(replies.map(({ text }) => text)).toEqual(ids.map((id) => `{"jsonrpc":"2.0","id":${id},"result":"0x7"}`))
  expect(replies.map(({ headers }) => headers['x-relay-cache'])).toEqual(['miss', ...Array(4).fill('shared')])
  expect(seen).toHaveLength(1)
})

test('sixty reads by hash, or of a finalized block, cost one relay; without the cache they cost sixty', async () => {
  for (const [service, relays] of [
    [{ cache }, 1],
    [{}, 60],
  ]) {
    const { chain, ask, seen } = await openToyNodes({ a: {}, b: {}, c: {} }, service)
    expect(await repeat(60, () => ask(...blockAt(95)))).toEqual([chain.blocks[95]])
    expect(await repeat(60, () => ask('eth_getBlockByHash', [chain.blocks[100].hash]))).toEqual([chain.blocks[100]])
    expect([relaysOf(seen, hex(95)), relaysOf(seen, 'ByHash')]).toEqual([relays, relays])
  }
})

test('a reorganisation serves nothing old', async () => {
  const receiptIn = ({ number, hash }) => ({ result: { blockNumber: number, blockHash: hash } })
  const node = { answers: {} }
  const { chain, ask } = await openToyNodes({ node }, { cache })
  for (let round = 0; round < 2; round++, chain.reorganise(5)) {
    node.answers.eth_getTransactionReceipt = receiptIn(chain.blocks[96])
    expect(await ask(...blockAt(96))).toEqual(chain.blocks[96])
    expect(await ask('eth_getLogs', [{ fromBlock: hex(90), toBlock: hex(96) }])).toEqual(chain.logs(90, 96))
    expect(await ask('eth_getTransactionReceipt', ['0x1'])).toEqual(receiptIn(chain.blocks[96]).result)
  }
})

test.each([
  ['an error', 'eth_call', { error: { code: 3, message: 'execution reverted' } }],
  ['null', 'eth_getBlockReceipts', { result: null }],
  ['an empty list', 'eth_getBlockReceipts', { result: [] }],
  ['no code', 'eth_getCode', { result: '0x' }],
  ['a write', 'eth_sendRawTransaction', { result: '0x1' }],
])('%s is never kept', async (_, method, reply) => {
  const { send, seen } = await openToyNodes({ a: { answers: { [method]: reply } } }, { cache })
  await repeat(3, () => send(rpc(method, [hex(10), hex(10)])))
  expect(callsTo(seen, method)).toHaveLength(3)
})

test('writes share no relay, and a read after a write does not share one from before it', async () => {
  const held = []
  const node = nodeOf(({ method }) =>
    method === 'eth_sendRawTransaction' ? { result: '0x1' } : new Promise((resolve) => held.push(resolve)),
  )
  const { send, seen } = openFakeSuppliers({ node }, { service: { cache } })
  const nonce = async () => (await send(rpc('eth_getTransactionCount', ['0x0', 'pending']))).json.result
  const before = nonce()
  await expect.poll(() => held).toHaveLength(1)
  await together(2, () => send(rpc('eth_sendRawTransaction', ['0x00'])))
  const after = nonce()
  await expect.poll(() => held).toHaveLength(2)
  for (const [count, answer] of held.entries()) answer({ result: hex(count) })
  expect([await before, await after, callsTo(seen, 'eth_sendRawTransaction').length]).toEqual(['0x0', '0x1', 2])
})

test.each([
  ['a header that a node may read', { headers: { 'X-Chain': 'other' } }],
  ['another path', { url: '/eth/other' }],
  ['no-cache', { headers: { 'Cache-Control': 'no-cache' } }],
  ['a chosen supplier', { headers: { 'Target-Suppliers': 'a' } }],
  ['a member that Go reads as its params', {}, (body) => body.replace(/}$/, ',"Params":[]}')],
])('a call with %s does not get what was kept for another', async (_, request, change = (body) => body) => {
  const { chain, send, seen } = await openToyNodes({ a: {} }, { cache })
  const body = rpc('eth_getBlockByHash', [chain.blocks[1].hash])
  await send(change(body), request)
  await send(body, { headers: { 'User-Agent': 'one' } })
  await send(change(body), { ...request, headers: { ...request.headers, 'X-Chain': 'third' } })
  expect((await send(body, { headers: { 'User-Agent': 'another' } })).headers['x-relay-cache']).toBe('hit')
  expect(seen).toHaveLength(3)
})

test('what a supplier gave is dropped when it is caught lying', async () => {
  let forges = false
  const honest = nodeOf(() => ({ result: 'true' }))
  const lying = nodeOf(() =>
    forges
      ? Promise.reject(new RingsumError('client/invalid-response', 'Forged.', { details: { forged: true } }))
      : { result: 'false' },
  )
  const suppliers = { liar: lying }
  const { send } = openFakeSuppliers(suppliers, { service: { cache } })
  const read = async () => (await send(rpc('eth_getBlockByHash', ['0x1']))).json.result
  expect(await read()).toBe('false')
  suppliers.honest = honest
  expect(await read()).toBe('false')
  forges = true
  await send(rpc('eth_chainId'), { headers: { 'Target-Suppliers': 'liar' } })
  expect(await read()).toBe('true')
})

test('it keeps within its bytes, and drops what was used longest ago', async () => {
  const { ask, gateway, send } = await openToyNodes({ a: {} }, { cache: { enabled: true, maxBytes: 8000 } })
  for (let number = 1; number <= 50; number++) await together(2, (i) => ask(...blockAt(i ? number : 0)))
  const resultOf = async (number) => (await send(rpc(...blockAt(number)))).headers['x-relay-cache']
  expect((await gateway.status())[0].cacheBytes).toSatisfy((bytes) => bytes > 7000 && bytes <= 8000)
  expect([await resultOf(0), await resultOf(50), await resultOf(1)]).toEqual(['hit', 'hit', 'miss'])
  await gateway.forgetHeights('eth')
  expect((await gateway.status())[0].cacheBytes).toBe(0)
})

test('a crowd that asks for the head shares the next relay, and gets nothing old; a caller who is alone never waits', async () => {
  const clock = manualClock()
  const { chain, ask, seen } = await openToyNodes({ a: {} }, { cache, probes: { enabled: false } }, { clock })
  await repeat(3, () => ask('eth_blockNumber'))
  await together(2, () => ask('eth_blockNumber'))
  const crowd = []
  for (let i = 0; i < 10; i++, await clock.advance(39)) crowd.push(ask('eth_blockNumber'))
  chain.mine()
  await clock.advance(10)
  expect([new Set(await Promise.all(crowd)), seen.length]).toEqual([new Set([hex(101)]), 3 + 1 + 1])
})

test("filters on one contract share a block's logs, and each gets its own topics", async () => {
  const logs = ['0xaa', '0xbb', '0xcc'].map((topic, i) => ({ logIndex: hex(i), topics: ['0x01', topic] }))
  const { chain, ask, seen } = await openToyNodes({ a: { answers: { eth_getLogs: { result: logs } } } }, { cache })
  const wanted = [['0x01', '0xAA'], [null, ['0xbb', '0xcc']], [[], null], ['0x02'], [null, null, null]]
  const ids = await together(5, (i) => ask('eth_newFilter', [{ address: '0x70', topics: wanted[i] }]))
  chain.mine()
  const got = await together(5, (i) => ask('eth_getFilterChanges', [ids[i]]))
  expect([got, relaysOf(seen, 'blockHash')]).toEqual([[logs.slice(0, 1), logs.slice(1), logs, [], []], 1])
})

test.each([
  ['cosmos', 1, rpc('block', { height: '5' })],
  ['cosmos', 1, '', '/eth/cosmos/base/tendermint/v1beta1/blocks/5'],
  ['cosmos', 1, '', '/eth/cosmos/bank/v1beta1/supply', { 'x-cosmos-block-height': '5' }],
  ['cosmos', 3, '', '/eth/cosmos/bank/v1beta1/supply'],
  ['cosmos', 3, '', '/eth/status?height=5'],
  ['cosmos', 3, '', '/eth/abci_query?path=x', { 'x-cosmos-block-height': '5' }],
  ['cosmos', 3, rpc('commit', { height: '5' })],
  ['solana', 1, rpc('getBlock', [5])],
  ['solana', 3, rpc('getBlock', [5, { commitment: 'confirmed' }])],
  ['generic', 3, rpc('getBlock', [5])],
  ['generic', 3, '', '/eth/block?height=5'],
])('on %s, three reads cost %i: %s %s', async (type, relays, body, url = '/eth', headers = {}) => {
  const only = async (request) => jsonResponse(200, { id: 1, result: { asked: request.url } })
  const { send, seen } = openFakeSuppliers({ only }, { service: { type, cache } })
  expect(await repeat(3, async () => (await send(body, { url, headers })).json.result)).toHaveLength(1)
  expect(seen).toHaveLength(relays)
})
