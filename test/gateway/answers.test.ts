import { RingsumError } from 'ringsum/errors'
import { jsonResponse } from 'ringsum/net'
import { describe, expect, test } from 'vitest'
import { inParallel } from '../scenarios/support.js'
import { manualClock } from '../support/clock.js'
import { openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { hex } from '../support/toy-chain.js'
import { callsTo, nodeOf, openToyNodes, repeat } from '../support/toy-nodes.js'

const range = (from, to) => [{ fromBlock: hex(from), toBlock: to === 'latest' ? to : hex(to) }]

describe.each([
  ['with probes', {}],
  ['without', { enabled: false }],
])('a node that is two blocks behind, %s,', (_, probes) => {
  const open = async () => openToyNodes({ a: {}, b: {}, behind: { lag: 2 } }, { probes })

  test('cuts no range short, even of a block that the gateway has not heard of', async () => {
    const { chain, ask } = await open()
    for (let round = 0; round < 20; round++) {
      const head = chain.blocks.length - 1
      expect(await ask('eth_getLogs', range(head - 4, head))).toEqual(chain.logs(head - 4))
      chain.mine()
    }
  })

  test('takes no head back, and gives no older block for the latest than callers have seen', async () => {
    const { chain, ask } = await open()
    let seen = 0
    for (let round = 0; round < 60; round++) {
      if (round % 3 === 0) chain.mine()
      const head = Number(
        round % 2 ? await ask('eth_blockNumber') : (await ask('eth_getBlockByNumber', ['latest'])).number,
      )
      expect(head).toBeGreaterThanOrEqual(seen)
      seen = head
      expect(Number((await ask('eth_getLogs', range(90, 'latest'))).at(-1).blockNumber)).toBeGreaterThanOrEqual(seen)
    }
  })

  test('does not deny a block that exists, and one that does not is null', async () => {
    const { chain, ask } = await open()
    chain.mine()
    const block = chain.blocks.at(-1)
    expect(await repeat(20, () => ask('eth_getBlockByHash', [block.hash]))).toEqual([block])
    expect(await repeat(20, () => ask('eth_getBlockByNumber', [block.number]))).toEqual([block])
    expect(await ask('eth_getBlockByNumber', [hex(200)])).toBeNull()
  })
})

test('a reorganisation to a shorter chain lowers the head', async () => {
  const { chain, ask } = await openToyNodes({ a: {}, b: {} })
  expect(await ask('eth_blockNumber')).toBe(hex(100))
  chain.blocks.length -= 2
  expect(await ask('eth_blockNumber')).toBe(hex(98))
})

test('when the only node with a block dies, its logs are an error, and the head stands', async () => {
  const nodes = { ahead: {}, behind: { lag: 2 } }
  const { ask, send } = await openToyNodes(nodes)
  await expect.poll(() => ask('eth_blockNumber')).toBe(hex(100))
  nodes.ahead.isDead = true
  const [logs, head] = await Promise.all([send(rpc('eth_getLogs', range(96, 100))), ask('eth_blockNumber')])
  expect([logs.status, logs.json.error.data.retryable, head]).toEqual([500, 'true', hex(100)])
})

test('a range that ends far past the head costs one relay, and so does one on nodes that tell no height', async () => {
  const told = await openToyNodes({ a: {}, b: {}, c: {} }, {}, { clock: manualClock() })
  const untelling = { answers: { eth_blockNumber: { error: { code: -32601, message: 'Method not found' } } } }
  const untold = await openToyNodes({ a: untelling, b: untelling }, {}, { clock: manualClock() })
  for (const { chain, ask } of [told, untold])
    expect(await repeat(10, () => ask('eth_getLogs', range(99, 1099)))).toEqual([chain.logs(99)])
  expect([told.seen.length, untold.seen.length]).toEqual([10, 2 + 10])
})

test('traffic spreads again over the nodes that have caught up', async () => {
  const { chain, ask, seen } = await openToyNodes({ a: {}, b: {}, c: {} })
  chain.mine()
  await ask('eth_blockNumber')
  await repeat(600, () => ask('eth_getLogs', range(101, 101)))
  expect(new Set(callsTo(seen.slice(-100), 'eth_getLogs'))).toEqual(new Set(['a', 'b', 'c']))
})

test.each([
  ['a method that is off', { code: -32601, message: 'Method not found' }],
  ['pruned state', { code: -32000, message: 'missing trie node' }],
  ['a broken database', { code: -32000, message: 'mdbx_txn_begin: MDBX_PANIC' }],
  ['an error in words of its own', { code: -32099, message: 'ask me later' }],
])('after %s another node is asked, and the first soon no more', async (_, error) => {
  const unable = { answers: { eth_call: { error } } }
  const { ask, seen } = await openToyNodes({ a: unable, b: unable, able: { answers: { eth_call: { result: '0x1' } } } })
  expect(await repeat(100, () => ask('eth_call', [{}, hex(50)]))).toEqual(['0x1'])
  // One that is broken is on probation, where a few reads still try it.
  expect(callsTo(seen, 'eth_call').length).toBeLessThan(120)
})

test("a method that nobody has is the node's own error, and then costs one relay", async () => {
  const { send, seen } = await openToyNodes({ a: {}, b: {}, c: {} })
  expect(await repeat(10, async () => (await send(rpc('ots_getApiLevel'))).json.error.code)).toEqual([-32601])
  expect(callsTo(seen, 'ots_getApiLevel')).toHaveLength(3 + 9)
})

test('an error that every node gives counts against none', async () => {
  const failing = { answers: { eth_call: { error: { code: -32603, message: 'Internal error' } } } }
  const { send, gateway } = await openToyNodes({ a: failing, b: failing })
  expect(await repeat(20, async () => (await send(rpc('eth_call'))).json.error.code)).toEqual([-32603])
  expect((await gateway.status())[0].endpoints.map(({ failures }) => failures)).toEqual([0, 0])
})

test("an operator's wording makes an error the answer", async () => {
  const odd = { answers: { eth_call: { error: { code: -32000, message: 'Computer says no' } } } }
  const { send, seen } = await openToyNodes({ a: odd, b: odd }, { errorWordings: { answer: ['says NO'] } })
  await send(rpc('eth_call'))
  expect(callsTo(seen, 'eth_call')).toHaveLength(1)
})

test('a dead supplier of a generic service is shown as down, until it answers', async () => {
  let isDead = true
  const clock = manualClock()
  const alive = async () => jsonResponse(200, {})
  const dying = () =>
    isDead ? Promise.reject(new RingsumError('net/unreachable', 'No.', { details: { unsent: true } })) : alive()
  const suppliers = { dying: { send: dying, rpcTypes: ['rest'] }, alive: { send: alive, rpcTypes: ['rest'] } }
  const { send, gateway } = openFakeSuppliers(suppliers, { clock, service: { type: 'generic' } })
  async function benchedAfterTraffic() {
    expect(await repeat(60, async () => (await send('{}')).status)).toEqual([200])
    return (await gateway.status())[0].endpoints.map(({ benchedFor }) => benchedFor)
  }
  expect(await benchedAfterTraffic()).toEqual(['down', undefined])
  await clock.advance(300_000)
  expect(await benchedAfterTraffic()).toEqual(['down', undefined])
  isDead = false
  await clock.advance(300_000)
  expect(await benchedAfterTraffic()).toEqual([undefined, undefined])
})

describe('a range of logs', () => {
  test('goes whole to a node that takes it', async () => {
    const { chain, ask, seen } = await openToyNodes({ a: { maxRange: 10 }, b: { maxRange: 10 }, wide: {} })
    expect(await repeat(20, () => ask('eth_getLogs', range(1, 100)))).toEqual([chain.logs(1)])
    expect(callsTo(seen, 'eth_getLogs').length).toBeLessThanOrEqual(22)
  })

  test.each([[100], ['latest'], [5000]])('that is too wide for all is split and joined, up to %s', async (to) => {
    const { chain, send } = await openToyNodes({
      a: { maxRange: 7 },
      b: { maxRange: 10 },
      behind: { maxRange: 10, lag: 2 },
    })
    const { json } = await send(rpc('eth_getLogs', range(1, to), 'mine'))
    expect(json).toEqual({ jsonrpc: '2.0', id: 'mine', result: chain.logs(1) })
  })

  test('is fetched again if the chain reorganises between its parts', async () => {
    let parts = 0
    const node = {
      maxRange: 2,
      before: ({ method, params }) =>
        method === 'eth_getLogs' && params[0].fromBlock === hex(99) && parts++ === 0 && opened.chain.reorganise(4),
    }
    const opened = await openToyNodes({ node })
    expect(await opened.ask('eth_getLogs', range(97, 100))).toEqual(opened.chain.logs(97))
    expect(parts).toBe(2)
  })

  test("that would take too many parts gets the node's error", async () => {
    const { chain, send, seen } = await openToyNodes({ a: { maxRange: 2 } })
    chain.mine(2000)
    expect((await send(rpc('eth_getLogs', range(1, 2000)))).json.error.message).toMatch(/maximum block range/)
    expect(seen.length).toBeLessThan(30)
  })
})

describe('a filter', () => {
  test('outlives its supplier and the session, with each log once', async () => {
    const nodes = { a: {}, b: {}, behind: { lag: 2 } }
    const { chain, ask, session } = await openToyNodes(nodes)
    await expect.poll(() => ask('eth_blockNumber')).toBe(hex(100))
    const id = await ask('eth_newFilter', [{}])
    const poll = () => ask('eth_getFilterChanges', [id])
    const got = []
    for (let round = 0; round < 30; round++) {
      chain.mine(round % 3)
      Object.assign(nodes.a, { isDead: round >= 10 })
      session.id = `session ${round >> 3}`
      got.push(...(await poll()))
    }
    await expect.poll(async () => got.push(...(await poll())) && got).toEqual(chain.logs(101))
  })

  test.each([
    ['eth_getBlockByNumber', ['latest', false], () => expect.objectContaining({ number: hex(120) })],
    ['eth_getLogs', [{ fromBlock: hex(119), toBlock: hex(120) }], (chain) => chain.logs(119)],
  ])(
    'can rely on %s when the only node that is up to date was last heard of long ago',
    async (method, params, wanted) => {
      const nodes = { a: {}, unheard: {}, behind: { lag: 2 } }
      const { chain, ask } = await openToyNodes(nodes)
      chain.mine(20)
      Object.assign(nodes.unheard, { isDead: true })
      for (let i = 0; i < 20; i++) await ask('eth_blockNumber')
      Object.assign(nodes.unheard, { isDead: false })
      Object.assign(nodes.a, { isDead: true })
      expect(await ask(method, params)).toEqual(wanted(chain))
    },
  )

  test('of pending transactions has an id of ours, stays with its node, and moves when that dies', async () => {
    const holding = (name) => ({
      answers: { eth_newPendingTransactionFilter: { result: '0x0' }, eth_getFilterChanges: { result: [name] } },
    })
    const nodes = { a: holding('a'), b: holding('b') }
    const { ask } = await openToyNodes(nodes)
    const ids = await inParallel(10, () => ask('eth_newPendingTransactionFilter'))
    const poll = () => ask('eth_getFilterChanges', [ids[0]])
    const [[holder], ...others] = await repeat(20, poll)
    nodes[holder].isDead = true
    expect([new Set(ids).size, others, await poll(), await poll()]).toEqual([10, [], [], [holder === 'a' ? 'b' : 'a']])
  })
})

describe('Solana', () => {
  const nodeAt = (slot) =>
    nodeOf(({ method, params: [first, second] }) => {
      if (method === 'getBlock' && first > slot)
        return { error: { code: -32004, message: `Block not available for slot ${first}` } }
      const result = {
        getGenesisHash: 'genesis',
        getHealth: 'ok',
        getEpochInfo: { blockHeight: slot - 500, absoluteSlot: slot },
        getSlot: slot,
        getBalance: { context: { slot }, value: 1 },
        getBlock: { parentSlot: first - 1 },
        getBlocks: [998, 999, 1000].filter((one) => one >= first && one <= Math.min(second, slot)),
        getTransaction: slot >= 1000 ? { slot: 1000 } : null,
      }[method]
      return { result }
    })

  test.each([
    ['getBlock', [1000], { parentSlot: 999 }],
    ['getBlocks', [998, 1000], [998, 999, 1000]],
    ['getTransaction', ['signature'], { slot: 1000 }],
  ])('%s is not answered by a node that lacks the slot', async (method, params, right) => {
    const { send } = openFakeSuppliers(
      { a: nodeAt(1000), b: nodeAt(998), c: nodeAt(998) },
      { service: { type: 'solana' } },
    )
    expect(await repeat(30, async () => (await send(rpc(method, params))).json.result)).toEqual([right])
  })

  test('the slot never goes backwards, and no state is older than it', async () => {
    const { send } = openFakeSuppliers({ a: nodeAt(1000), b: nodeAt(998) }, { service: { type: 'solana' } })
    const slots = []
    for (let i = 0; i < 40; i++) slots.push((await send(rpc('getSlot'))).json.result)
    expect([slots, slots.at(-1)]).toEqual([slots.toSorted((a, b) => a - b), 1000])
    expect(await repeat(20, async () => (await send(rpc('getBalance', ['key']))).json.result.context.slot)).toEqual([
      1000,
    ])
  })
})

test.each([
  [false, 1],
  [true, 2],
])('with trustRefusals %s, a write that is turned away reaches %i suppliers', async (trustRefusals, count) => {
  const spent = () =>
    Promise.reject(new RingsumError('client/refused', 'Spent.', { details: { codespace: 'relayer_proxy', code: 7 } }))
  const { send, seen } = openFakeSuppliers({ a: spent, b: spent }, { service: { retry: { trustRefusals } } })
  await send(rpc('eth_sendRawTransaction'))
  expect(seen).toHaveLength(count)
})
