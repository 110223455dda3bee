// Sends generated calls, filters and subscriptions through the gateway, and compares them with what real nodes say.

import { isDeepStrictEqual } from 'node:util'
import { expect } from 'vitest'
import { createRandom } from '../simulation/random.js'
import { hex } from '../support/toy-chain.js'
import { EMITTER, frontOf, startChainNode, topicOf } from './anvils.js'
import { openSocket, openSuppliers, post } from './suppliers.js'

const CALLS_A_ROUND = 40
const outcomeOf = ({ result, error }) => (error ? { error: error.message } : { result })
const placeOf = ({ blockHash, logIndex }) => `${blockHash} ${logIndex}`

/** Each gives a call, and the newest block that it needs: a number, or `latest`. */
function callsOn({ random, truth, known }) {
  const { head, from } = truth
  const near = () => Math.max(1, head - random.pick([0, 0, 1, 2, 3, random.between(0, head)]))
  const topics = () => random.pick([undefined, [topicOf(random.between(1, 3))]])
  const at = (block, method, ...params) => ({ block, method, params })
  const byNumber = (make) => () => make(near())
  return [
    () => ({ ...at('latest', 'eth_blockNumber'), headIn: (result) => result }),
    () => ({ ...at('latest', 'eth_getBlockByNumber', 'latest', false), headIn: (result) => result.number }),
    () => at('latest', 'eth_getBalance', EMITTER, 'latest'),
    () => at('latest', 'eth_getTransactionCount', from, 'latest'),
    () => at('latest', 'eth_call', { to: EMITTER }, 'latest'),
    () => at('latest', 'eth_getLogs', { fromBlock: hex(near()), toBlock: 'latest', topics: topics() }),
    byNumber((block) => at(block, 'eth_getBlockByNumber', hex(block), random.chance(0.5))),
    byNumber((block) => at(block, 'eth_getBalance', EMITTER, hex(block))),
    byNumber((block) => at(block, 'eth_getBlockReceipts', hex(block))),
    byNumber((block) => at(block, 'trace_block', hex(block))),
    byNumber((block) =>
      at(block, 'eth_getLogs', { fromBlock: hex(random.between(1, block)), toBlock: hex(block), topics: topics() }),
    ),
    byNumber((block) => at(block, 'eth_getBlockByHash', known.hashes[block], false)),
    byNumber((block) => at(block, 'eth_getLogs', { blockHash: known.hashes[block] })),
    () => at(head + 5, 'eth_getBlockByNumber', hex(head + 5), false),
    () => at(0, 'eth_getTransactionReceipt', random.pick(known.transactions.slice(-8))),
    () => at(0, 'eth_getTransactionByHash', random.pick(known.transactions)),
  ]
}

/** The logs that stand after a filter's changes. None may come twice, or be taken back without having come. */
function standingAfter(changes) {
  const standing = new Map()
  for (const log of changes) {
    expect(standing.has(placeOf(log))).toBe(log.removed)
    log.removed ? standing.delete(placeOf(log)) : standing.set(placeOf(log), log)
  }
  return [...standing.keys()]
}

/** Five suppliers, of which one is always sound. Even that one caps ranges, so that the widest must be split. */
export async function compareWithAnvil({ seed, rounds, cache }) {
  const random = createRandom(seed)
  await using truth = await startChainNode()
  await using slow = await startChainNode()
  await using slower = await startChainNode()
  await using pruned = await startChainNode('--prune-history', '6')
  const sound = [frontOf(truth, { maxRange: 24 }), frontOf(truth, { maxRange: 24 })]
  const faulty = [
    frontOf(slow, { maxRange: 30 }),
    frontOf(slower, { maxRange: 5, off: /^trace_/ }),
    frontOf(pruned, { maxRange: 12, off: /^eth_getBlockReceipts$/ }),
  ]
  const backlogs = new Map([slow, slower].map((node) => [node, []]))
  const known = { hashes: [], transactions: [] }
  let serial = 0
  let shown = 0

  async function grow(depth, count, lagOf) {
    const topics = () => Array.from({ length: random.between(0, 2) }, () => random.between(1, 3))
    const step = {
      depth,
      blocks: Array.from({ length: depth + count }, () => ({ serial: ++serial, topics: topics() })),
    }
    await Promise.all([
      truth.apply(step),
      pruned.apply(step),
      ...[...backlogs].map(async ([node, backlog]) => {
        backlog.push(step)
        for (const due of backlog.splice(0, Math.max(0, backlog.length - lagOf()))) await node.apply(due)
      }),
    ])
    for (let number = truth.head - depth - count + 1; number <= truth.head; number++) {
      const { hash, transactions } = (await post(truth.url, 'eth_getBlockByNumber', [hex(number), false])).result
      known.hashes[number] = hash
      known.transactions.push(...transactions)
    }
  }

  /** A node that is behind is honest too, but only about a block that it has, and never below what callers have seen. */
  async function isRight({ method, params, block }, reply, floor) {
    const says = async (node) => isDeepStrictEqual(outcomeOf(await post(node.url, method, params)), outcomeOf(reply))
    if (await says(truth)) return true
    if (reply.result === null || reply.error) return false
    for (const node of [slow, slower])
      if (node.head >= (block === 'latest' ? floor : block) && (await says(node))) return true
    return false
  }

  await grow(0, 32, () => 0)
  expect((await post(pruned.url, 'eth_getBlockByNumber', ['latest', false])).result.hash).toBe(known.hashes.at(-1))
  await using market = await openSuppliers([...sound, ...faulty], ['json_rpc', 'websocket'], {
    type: 'evm',
    cache: { enabled: cache },
  })
  const overHttp = (method, params) => post(market.url, method, params)
  const socket = await openSocket(market.url)
  const start = truth.head
  const filters = []
  for (const [ask, topics] of [[overHttp], [overHttp, [topicOf(1)]], [socket.ask, [topicOf(2)]]])
    filters.push({ ask, topics, changes: [], id: (await ask('eth_newFilter', [{ address: EMITTER, topics }])).result })
  const [heads, logs] = [
    await socket.ask('eth_subscribe', ['newHeads']),
    await socket.ask('eth_subscribe', ['logs', {}]),
  ]
  const tally = { calls: 0, errors: [], wrong: [], reorganisations: 0, deaths: 0 }

  async function poll(filter) {
    const { result, error } = await filter.ask('eth_getFilterChanges', [filter.id])
    tally.calls++
    error ? tally.errors.push(error) : filter.changes.push(...result)
  }

  async function check(call, ask) {
    const floor = shown
    const reply = await ask(call.method, call.params)
    tally.calls++
    if (call.headIn && reply.result) shown = Math.max(shown, Number(call.headIn(reply.result)))
    if (await isRight(call, reply, floor)) return
    ;(reply.error ? tally.errors : tally.wrong).push({
      ...call,
      head: truth.head,
      floor,
      reply: JSON.stringify(reply).slice(0, 300),
    })
  }

  for (let round = 0; round < rounds; round++) {
    const depth = round % 5 === 3 ? random.between(1, Math.min(3, truth.head - start)) : 0
    tally.reorganisations += Number(depth > 0)
    await grow(depth, 1, () => random.between(0, 3))
    await market.advance()
    const kinds = callsOn({ random, truth, known })
    const calls = Array.from({ length: CALLS_A_ROUND }, () => [
      random.pick(kinds)(),
      random.chance(0.2) ? socket.ask : overHttp,
    ])
    const dying = round % 3 === 1 ? random.pick([sound[1], ...faulty]) : undefined
    async function caller() {
      for (let next = calls.pop(); next; next = calls.pop()) {
        if (dying && calls.length === CALLS_A_ROUND / 2) {
          dying.setDead(!dying.isDead)
          tally.deaths += Number(dying.isDead)
        }
        await check(...next)
      }
    }
    await Promise.all([caller(), caller(), caller(), caller(), ...filters.map(poll)])
  }

  await grow(0, 1, () => 0)
  const trueLogs = async (topics) =>
    (await post(truth.url, 'eth_getLogs', [{ fromBlock: hex(start + 1), topics }])).result.map(placeOf)
  for (const filter of filters) {
    await poll(filter)
    expect(standingAfter(filter.changes)).toEqual(await trueLogs(filter.topics))
  }
  // anvil tells no subscriber of the logs that it has removed, so those of lost blocks are left out of the comparison.
  const eventsOf = ({ result: name }) =>
    socket.events.filter(({ params }) => params.subscription === name).map(({ params }) => params.result)
  const onChain = (hash) => known.hashes.slice(start + 1).includes(hash)
  const heard = () => ({
    closedFor: socket.closedFor,
    heads: eventsOf(heads)
      .map(({ hash }) => hash)
      .filter(onChain),
    logs: eventsOf(logs)
      .filter(({ blockHash }) => onChain(blockHash))
      .map(placeOf),
  })
  await expect.poll(heard).toEqual({ heads: known.hashes.slice(start + 1), logs: await trueLogs() })
  socket.close()
  return tally
}
