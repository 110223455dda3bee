import { expect, test } from 'vitest'
import { createFilters } from '../../src/client/evm/filters.js'
import { manualClock } from '../support/clock.js'
import { toyChain } from '../support/toy-chain.js'

const NOT_FOUND = { error: { code: -32000, message: 'filter not found' } }

async function watching(method, params = []) {
  const [chain, clock, node] = [toyChain(), manualClock(), { lag: 0, failsOn: '' }]
  const filters = createFilters({ clock })
  async function call(name, given) {
    if (name === node.failsOn) throw new Error('down')
    return chain.answer(name, given, node)
  }
  const ask = (name, ...given) => filters.answer(name, given, call)
  const { result: id } = await ask(method, ...params)
  return { chain, clock, node, ask, id, poll: () => ask('eth_getFilterChanges', id) }
}

test('each log comes once, through a lagging node, a failure and two polls at once', async () => {
  const { chain, node, poll } = await watching('eth_newFilter', [{}])
  expect(await poll()).toEqual({ result: [] })
  chain.mine()
  expect(await Promise.all([poll(), poll()])).toEqual([{ result: chain.logs(11) }, { result: [] }])
  chain.mine(3)
  node.lag = 5
  expect(await poll()).toEqual({ result: [] })
  Object.assign(node, { lag: 0, failsOn: 'eth_getLogs' })
  await expect(poll()).rejects.toThrow('down')
  node.failsOn = ''
  expect(await poll()).toEqual({ result: chain.logs(12) })
})

test("a node's cap on ranges does not hold a filter up", async () => {
  const { chain, node, poll } = await watching('eth_newFilter', [{}])
  Object.assign(node, { maxRange: 7 })
  chain.mine(100)
  expect(await poll()).toEqual({ result: chain.logs(11) })
})

test('no log is lost when ranges are answered from a fork that has been left', async () => {
  const [chain, stale] = [toyChain(), toyChain()]
  const filters = createFilters()
  const call = async (method, params) => (params[0].fromBlock ? stale : chain).answer(method, params)
  const { result: id } = await filters.answer('eth_newFilter', [{}], call)
  for (const fork of [chain, stale]) fork.mine(3)
  chain.reorganise(2)
  expect(await filters.answer('eth_getFilterChanges', [id], call)).toEqual({ result: chain.logs(11) })
})

test('a reorganisation takes back the logs of the lost blocks, and no others', async () => {
  const { chain, poll } = await watching('eth_newFilter', [{}])
  chain.mine(4)
  await poll()
  const removed = chain.logs(13).map((log) => ({ ...log, removed: true }))
  chain.reorganise(2)
  expect(await poll()).toEqual({ result: [...removed, ...chain.logs(13)] })
})

test('a reorganisation deeper than is remembered ends the filter', async () => {
  const { chain, poll } = await watching('eth_newFilter', [{}])
  for (let i = 0; i < 70; i++) {
    chain.mine()
    await poll()
  }
  chain.reorganise(68)
  expect(await poll()).toEqual(NOT_FOUND)
})

test('a block filter gives every hash, over several polls if there are many', async () => {
  const { chain, poll } = await watching('eth_newBlockFilter')
  const hashes = (from) => chain.blocks.slice(from).map(({ hash }) => hash)
  chain.mine(100)
  expect([...(await poll()).result, ...(await poll()).result]).toEqual(hashes(11))
  chain.reorganise(2)
  expect(await poll()).toEqual({ result: hashes(109) })
})

test("a filter's own range bounds its changes and its logs", async () => {
  const { chain, poll, ask, id } = await watching('eth_newFilter', [{ fromBlock: '0xc', toBlock: '0xd' }])
  chain.mine(5)
  expect([await poll(), await ask('eth_getFilterLogs', id)]).toEqual(Array(2).fill({ result: chain.logs(12, 13) }))
})

test('a filter ends when it is uninstalled, or idle for five minutes', async () => {
  const { clock, poll, ask } = await watching('eth_newBlockFilter')
  const { result: other } = await ask('eth_newBlockFilter')
  const uninstall = async () => (await ask('eth_uninstallFilter', other)).result
  expect([await uninstall(), await uninstall()]).toEqual([true, false])
  await clock.advance(299_000)
  expect(await poll()).toEqual({ result: [] })
  await clock.advance(300_000)
  expect(await poll()).toEqual(NOT_FOUND)
})

test('bad criteria are refused at once, and so is a filter that needs a node which cannot be named', async () => {
  const { ask } = await watching('eth_newBlockFilter')
  const replies = [
    await ask('eth_newFilter'),
    await ask('eth_newFilter', { address: 'nonsense' }),
    await ask('eth_newPendingTransactionFilter'),
  ]
  expect(replies.map(({ error }) => error.code)).toEqual([-32602, -32602, -32601])
})
