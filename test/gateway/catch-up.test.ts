import { describe, expect, onTestFinished, test } from 'vitest'
import { createQueue } from '../../src/internal/queue.js'
import { text, utf8 } from '../support/bytes.js'
import { openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { hex, toyChain } from '../support/toy-chain.js'
import { nodeOf } from '../support/toy-nodes.js'

/** One end of a socket in memory. `onMessage` gets what is sent on it. */
function memorySocket(onMessage) {
  const incoming = createQueue()
  const socket = {
    closedFor: undefined,
    isOpen: () => !socket.closedFor,
    receive: incoming.take,
    send: async ({ data }) => void onMessage(JSON.parse(text(data))),
    put: (message) => incoming.push({ data: utf8(JSON.stringify(message)), binary: false }),
    close(code, reason) {
      socket.closedFor ??= `${code} ${reason}`
      incoming.end()
    },
  }
  return socket
}

/** Suppliers whose nodes are `answers`, by name, and a caller on a socket to the first. `join` lets the others in. */
async function open(type, answers, rpcTypes = ['websocket']) {
  const links = []
  const supplierOf = (answer) => ({
    ...nodeOf(answer),
    rpcTypes,
    async connect() {
      const link = memorySocket((call) => {
        const isSubscribing = /subscribe/i.test(call.method)
        link.isSubscribed ||= isSubscribing
        link.put({ jsonrpc: '2.0', id: call.id, ...(isSubscribing ? { result: 7 } : answer(call)) })
      })
      links.push(link)
      return link
    },
  })
  const [first, ...others] = Object.entries(answers).map(([name, answer]) => [name, supplierOf(answer)])
  const suppliers = Object.fromEntries([first])
  const { gateway } = openFakeSuppliers(suppliers, { service: { type } })
  const got = []
  const caller = memorySocket((message) => got.push(message))
  const { accept } = await gateway.upgrade({ method: 'GET', url: '/eth', headers: [], body: utf8('') })
  void accept(caller)
  onTestFinished(() => caller.close(1000, ''))
  Object.assign(suppliers, Object.fromEntries(others))
  const live = () => links.findLast((link) => link.isOpen() && link.isSubscribed)

  return {
    caller,
    live,
    events: () => got.flatMap(({ params }) => params?.result ?? []),
    async ask(method, params) {
      const id = `call ${got.length}`
      caller.put(JSON.parse(rpc(method, params, id)))
      await expect.poll(() => got.some((message) => message.id === id)).toBe(true)
      return got.find((message) => message.id === id).result
    },
    async emit(...results) {
      const count = got.length
      for (const result of results) live().put({ jsonrpc: '2.0', method: 'event', params: { subscription: 7, result } })
      await expect.poll(() => got.length).toBe(count + results.length)
    },
    kill: () => live().close(1006, ''),
  }
}

const nodeOn = (chain, traits) => (call) =>
  traits?.answers?.[call.method] ?? chain.answer(call.method, call.params, traits)
const refusing = { answers: { eth_getLogs: { error: { code: -32601, message: 'Method not found' } } } }

describe('missed logs', () => {
  async function afterOutage(nodes, meanwhile) {
    const chain = toyChain()
    const opened = await open(
      'evm',
      Object.fromEntries(Object.entries(nodes).map(([name, traits]) => [name, nodeOn(chain, traits)])),
    )
    await opened.ask('eth_subscribe', ['logs', {}])
    chain.mine(3)
    const before = chain.logs(11)
    await opened.emit(...before)
    meanwhile(chain)
    opened.kill()
    return { ...opened, chain, before }
  }

  test('come from another supplier if one refuses, in parts if they must, and from however far back', async () => {
    const nodes = { first: refusing, refusing, alsoRefusing: refusing, narrow: { maxRange: 50 } }
    const { chain, events } = await afterOutage(nodes, (grown) => grown.mine(300))
    await expect.poll(events).toEqual(chain.logs(11))
  })

  test('that nobody gives close the socket, with the reason', async () => {
    const { caller, events, before } = await afterOutage({ first: refusing, refusing }, (grown) => grown.mine(3))
    await expect.poll(() => caller.closedFor).toMatch(/^1012 events were missed/)
    expect(events()).toEqual(before)
  })

  test('come after those that a reorganisation removed meanwhile', async () => {
    const { chain, events, before } = await afterOutage({ first: {}, next: {} }, (grown) => grown.reorganise(2))
    const removed = before.slice(1).map((log) => ({ ...log, removed: true }))
    await expect.poll(events).toEqual([...before, ...removed, ...chain.logs(12)])
  })

  test('come even if the subscription had brought none before', async () => {
    const chain = toyChain()
    const { ask, kill, events } = await open('evm', { first: nodeOn(chain), next: nodeOn(chain) })
    await ask('eth_subscribe', ['logs', {}])
    chain.mine(2)
    kill()
    await expect.poll(events).toEqual(chain.logs(11))
  })
})

test('the heads that replaced others during a move come too', async () => {
  const chain = toyChain()
  const { ask, emit, kill, events } = await open('evm', { first: nodeOn(chain), next: nodeOn(chain) })
  await ask('eth_subscribe', ['newHeads'])
  chain.mine(3)
  const before = chain.blocks.slice(11)
  await emit(...before)
  chain.reorganise(2)
  chain.mine()
  kill()
  await expect.poll(events).toEqual([...before, ...chain.blocks.slice(12)])
})

test.each([[['websocket']], [['websocket', 'json_rpc']]])(
  "with %j staked, reads on a socket are not left to the socket's own node",
  async (rpcTypes) => {
    const chain = toyChain()
    const { ask } = await open(
      'evm',
      { behind: nodeOn(chain, { lag: 2 }), narrow: nodeOn(chain, { maxRange: 3 }) },
      rpcTypes,
    )
    expect(await ask('eth_getBlockByNumber', [hex(10)])).toEqual(chain.blocks[10])
    expect(await ask('eth_getLogs', [{ fromBlock: hex(1), toBlock: hex(10) }])).toEqual(chain.logs(1))
    const id = await ask('eth_newFilter', [{}])
    chain.mine(2)
    await expect.poll(() => ask('eth_getFilterChanges', [id])).toEqual(chain.logs(11))
  },
)

describe('on Solana', () => {
  const at = (slot, value) => ({ context: { slot }, value })
  const logsAt = (slot) => at(slot, { signature: `signature ${slot}`, err: null, logs: [`log of signature ${slot}`] })
  function node({ method, params }) {
    const result = {
      getSlot: 100,
      getAccountInfo: at(103, { lamports: 2 }),
      getSignatureStatuses: at(103, [{ slot: 102, err: null, confirmationStatus: 'confirmed' }]),
      getSignaturesForAddress: [103, 102, 101, 99].map((slot) => ({ slot, signature: `signature ${slot}`, err: null })),
      getTransaction: { meta: { logMessages: [`log of ${params[0]}`] } },
    }[method]
    return { result }
  }
  const openSolana = () => open('solana', { first: node, next: node }, ['websocket', 'json_rpc'])

  test.each([
    ['accountSubscribe', ['key'], [at(101, { lamports: 1 })], [at(103, { lamports: 2 })]],
    ['signatureSubscribe', ['signature', { commitment: 'confirmed' }], [], [at(102, { err: null })]],
    ['logsSubscribe', [{ mentions: ['key'] }], [logsAt(101)], [102, 103].map(logsAt)],
  ])('%s catches up', async (method, params, before, missed) => {
    const { ask, emit, kill, events } = await openSolana()
    await ask(method, params)
    await emit(...before)
    kill()
    await expect.poll(events).toEqual([...before, ...missed])
  })

  test('programSubscribe cannot, so the socket closes with the reason', async () => {
    const { ask, kill, caller } = await openSolana()
    await ask('programSubscribe', ['program'])
    kill()
    await expect.poll(() => caller.closedFor).toMatch(/^1012 events were missed/)
  })
})
