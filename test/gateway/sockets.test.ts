import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
import { connectSocket } from 'ringsum/net/node'
import { describe, expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { listening } from '../support/served-market.js'

const head = (number) => ({ number: `0x${number.toString(16)}`, hash: `0xhash${number}` })

/** How each family of nodes grants a subscription and words an event. */
const DIALECTS = {
  evm: {
    subscribe: rpc('eth_subscribe', ['newHeads'], 7),
    grant: (serial) => `0xabc${serial}`,
    event: ({ name }, n) => ({
      jsonrpc: '2.0',
      method: 'eth_subscription',
      params: { subscription: name, result: head(n) },
    }),
    unsubscribe: (name) => rpc('eth_unsubscribe', [name], 8),
  },
  solana: {
    subscribe: rpc('slotSubscribe', [], 7),
    grant: (serial) => serial,
    event: ({ name }, slot) => ({
      jsonrpc: '2.0',
      method: 'slotNotification',
      params: { result: { slot }, subscription: name },
    }),
    unsubscribe: (name) => rpc('slotUnsubscribe', [name], 8),
  },
  cosmos: {
    subscribe: rpc('subscribe', { query: "tm.event='NewBlock'" }, 7),
    grant: () => ({}),
    event: ({ id }, height) => ({ jsonrpc: '2.0', id, result: { query: "tm.event='NewBlock'", data: { height } } }),
    unsubscribe: () => rpc('unsubscribe', { query: "tm.event='NewBlock'" }, 8),
  },
}

/** Two suppliers of one chain behind a gateway, over real WebSockets on loopback. */
async function open(type = 'evm', { service = {}, ...options } = {}) {
  const dialect = DIALECTS[type] ?? DIALECTS.evm
  const chain = { tip: 0, links: [], calls: [], granted: 0, isRefusing: false, logs: [] }

  function serve(socket, supplier) {
    const link = { socket, supplier, subscriptions: [], isMute: false }
    chain.links.push(link)
    socket.on('close', () => chain.links.splice(chain.links.indexOf(link), 1))
    socket.on('message', (data, binary) => {
      if (binary) return socket.send(data)
      const call = JSON.parse(data)
      const { id, method, params } = call
      chain.calls.push({ supplier, ...call })
      if (link.isMute || Array.isArray(call)) return
      let result =
        { eth_blockNumber: head(chain.tip).number, eth_getBlockByNumber: head(Number(params[0])) }[method] ?? supplier
      if (method === 'eth_getLogs')
        result = chain.logs.filter(({ blockNumber }) => Number(blockNumber) >= Number(params[0].fromBlock))
      if (/unsubscribe/i.test(method))
        link.subscriptions = link.subscriptions.filter(({ name }) => type !== 'cosmos' && name !== params[0])
      else if (/subscribe/i.test(method)) {
        result = dialect.grant(++chain.granted)
        link.subscriptions.push({ id, name: result })
      }
      socket.send(JSON.stringify({ jsonrpc: '2.0', id, result }))
    })
  }
  const nodes = new WebSocketServer({ host: '127.0.0.1', port: 0, verifyClient: () => !chain.isRefusing })
  onTestFinished(() => nodes.close())
  await once(
    nodes.on('connection', (socket, { url }) => serve(socket, url.slice(1))),
    'listening',
  )
  const supplier = (name) => ({
    rpcTypes: ['websocket'],
    connect: (limits) =>
      connectSocket(
        { url: `http://127.0.0.1:${nodes.address().port}/${name}`, headers: [] },
        { ...limits, maxBytes: 2 ** 20 },
      ),
  })
  const opened = openFakeSuppliers(
    { a: supplier('a'), b: supplier('b') },
    { service: { type, ...service }, ...options },
  )
  const { port } = await listening({
    handler: gatewayHandler(opened.gateway),
    upgrade: gatewayUpgradeHandler(opened.gateway),
  })

  async function connect(path = '/eth') {
    const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`)
    onTestFinished(() => socket.terminate())
    const got = []
    socket.on('message', (data, binary) => got.push(binary ? [...data] : JSON.parse(data)))
    const closed = new Promise((resolve) => socket.on('close', resolve))
    await once(socket, 'open')
    async function ask(message) {
      const count = got.length
      socket.send(message)
      await expect.poll(() => got.length).toBeGreaterThan(count)
      return got.splice(count, 1)[0]
    }
    return { socket, got, closed, ask }
  }
  function emit(number = ++chain.tip) {
    for (const { socket, subscriptions } of chain.links.filter(({ isMute }) => !isMute))
      for (const subscription of subscriptions) socket.send(JSON.stringify(dialect.event(subscription, number)))
  }
  const moves = () => opened.observations.filter(({ event }) => event === 'moved').length
  return { ...opened, chain, dialect, connect, emit, moves }
}

const TROUBLES = {
  'its session ends': ({ session }) => Object.assign(session, { id: `after ${session.id}` }),
  'its supplier closes with 4000': ({ chain }) => chain.links[0].socket.close(4000),
  'its supplier dies': ({ chain }) => chain.links[0].socket.terminate(),
  'its supplier falls silent': ({ chain }) => Object.assign(chain.links[0], { isMute: true }),
}

describe.each(Object.keys(DIALECTS))('a subscription of %s', (type) => {
  test.each(Object.keys(TROUBLES))('keeps its name, and can be ended by it, after %s', async (trouble) => {
    const opened = await open(type, { service: { silenceMs: /silent/.test(trouble) ? 1000 : 60_000 } })
    const { chain, dialect, emit, moves } = opened
    const { ask, got } = await opened.connect()
    const { result: name } = await ask(dialect.subscribe)
    emit()
    await expect.poll(() => got.length).toBe(1)

    TROUBLES[trouble](opened)
    await expect.poll(() => [moves(), chain.links.length]).toEqual([1, 1])
    emit(1)
    emit()
    await expect.poll(() => got).toEqual([1, 2].map((number) => dialect.event({ id: 7, name }, number)))

    expect(await ask(dialect.unsubscribe(name))).toMatchObject({ id: 8 })
    expect(chain.links.flatMap(({ subscriptions }) => subscriptions)).toEqual([])
  })
})

test('the heads that came while no supplier could be had are fetched, in order', async () => {
  const { chain, dialect, emit, connect } = await open()
  const { ask, got } = await connect()
  await ask(dialect.subscribe)
  emit()
  await expect.poll(() => got.length).toBe(1)
  chain.links[0].socket.terminate()
  chain.tip += 3
  await expect.poll(() => got.length).toBe(4)
  emit()
  await expect.poll(() => got.map(({ params }) => params.result)).toEqual([1, 2, 3, 4, 5].map(head))
})

test('so are the logs, with their filter, from the middle of a block, and each once', async () => {
  const { chain, connect } = await open()
  const { ask, got } = await connect()
  const filter = { address: `0x${'70'.repeat(20)}`, topics: [`0x${'dd'.repeat(32)}`] }
  const { result: subscription } = await ask(rpc('eth_subscribe', ['logs', filter]))
  const logAt = (block, index) => ({ blockNumber: `0x${block}`, blockHash: `0xhash${block}`, logIndex: `0x${index}` })
  function push(result) {
    const [{ socket, subscriptions }] = chain.links
    const params = { subscription: subscriptions[0].name, result }
    socket.send(JSON.stringify({ jsonrpc: '2.0', method: 'eth_subscription', params }))
  }
  Object.assign(chain, { tip: 7, logs: [logAt(4, 0), logAt(5, 0), logAt(5, 1), logAt(7, 0)] })
  push(logAt(5, 0))
  await expect.poll(() => got.length).toBe(1)
  chain.links[0].socket.terminate()
  await expect.poll(() => got.length).toBe(3)
  const last = [logAt(7, 0), { ...logAt(7, 0), removed: true }]
  for (const log of last) push(log)
  const expected = [logAt(5, 0), logAt(5, 1), ...last].map((result) => ({ subscription, result }))
  await expect.poll(() => got.map(({ params }) => params)).toEqual(expected)
  expect(chain.calls.filter(({ method }) => method === 'eth_getLogs')).toMatchObject([
    { params: [{ ...filter, fromBlock: '0x5', toBlock: '0x7' }] },
  ])
})

test('a name that a new supplier gives out is not mixed up with the same from an old one', async () => {
  const { chain, dialect, emit, connect, moves } = await open('solana')
  const { ask, got } = await connect()
  const first = (await ask(dialect.subscribe)).result
  chain.links[0].socket.terminate()
  await expect.poll(moves).toBe(1)
  chain.granted = 0
  const second = (await ask(rpc('rootSubscribe'))).result
  emit()
  await expect.poll(() => got.map(({ params }) => params.subscription)).toEqual([first, second])
  expect([first, second]).toEqual([1, expect.toSatisfy((name) => name > 2)])
})

test.each([
  ['dies', (link) => link.socket.terminate()],
  ['hangs', () => {}],
])('when a supplier %s, a read in flight is asked of another, and a write is not', async (_, fail) => {
  const { chain, connect } = await open('evm', { service: { timeoutMs: 1000 } })
  const { socket, got } = await connect()
  await expect.poll(() => chain.links.length).toBe(1)
  const [link] = chain.links
  link.isMute = true
  socket.send(rpc('eth_call', [], 1))
  socket.send(rpc('eth_sendRawTransaction', [], 2))
  await expect.poll(() => chain.calls.length).toBe(2)
  fail(link)
  await expect
    .poll(() => got.toSorted((a, b) => a.id - b.id))
    .toMatchObject([
      { id: 1, result: link.supplier === 'a' ? 'b' : 'a' },
      { id: 2, error: { code: -31001, data: { retryable: 'false' } } },
    ])
  expect(chain.calls.map(({ method }) => method)).toEqual(['eth_call', 'eth_sendRawTransaction', 'eth_call'])
})

test('what is not JSON-RPC passes both ways, and gets 1012 when its supplier goes', async () => {
  const { chain, connect, observations } = await open('generic')
  const { ask, closed } = await connect()
  expect(await ask(Uint8Array.of(255, 0, 1))).toEqual([255, 0, 1])
  chain.links[0].socket.close(4000)
  expect(await closed).toBe(1012)
  await expect
    .poll(() => observations.map(({ kind, event, direction }) => event ?? direction ?? kind))
    .toEqual(['relay', 'opened', 'to-supplier', 'from-supplier', 'closed'])
})

test('a caller gets 1012 if no supplier takes its subscription, and an HTTP error if it comes then', async () => {
  const { chain, dialect, connect } = await open()
  const { ask, closed } = await connect()
  await ask(dialect.subscribe)
  chain.isRefusing = true
  chain.links[0].socket.terminate()
  expect(await closed).toBe(1012)
  await expect(connect()).rejects.toThrow(/500/)
})

test("a caller that leaves frees its place and its supplier's socket; closing the gateway sends 1012", async () => {
  const { chain, connect, gateway } = await open('evm', { maxSockets: 1 })
  const first = await connect()
  await expect(connect()).rejects.toThrow(/503/)
  first.socket.terminate()
  await expect.poll(() => chain.links).toEqual([])
  const second = await connect()
  await gateway.close()
  expect(await second.closed).toBe(1012)
})

test("a key's limit holds on a socket, and a key that is withdrawn ends it", async () => {
  const apiKeys = [
    { name: 'a', sha256: createHash('sha256').update('k').digest('hex'), requestsPerSecond: 0.001, burst: 2 },
  ]
  const { connect, gateway, services } = await open('evm', { apiKeys })
  await expect(connect()).rejects.toThrow(/401/)
  const { ask, socket, closed } = await connect('/eth?api_key=k')
  expect(await ask(rpc('eth_call'))).toHaveProperty('result')
  expect(await ask(rpc('eth_call', [], 2))).toMatchObject({ id: 2, error: { code: -32097 } })
  gateway.reconfigure({ services, apiKeys: [] })
  socket.send(rpc('eth_call'))
  expect(await closed).toBe(1008)
})

test("a key's methods and quota hold on a socket, and events count against the quota", async () => {
  const counted = []
  const key = { name: 'a', sha256: createHash('sha256').update('k').digest('hex'), methods: ['eth_*'], dailyQuota: 3 }
  const usage = { earlier: [], count: (row) => counted.push(row) }
  const { connect, dialect, emit, chain, observations } = await open('evm', { apiKeys: [key], usage })
  const { ask, got, closed } = await connect('/eth/k')
  expect(await ask(rpc('net_version', [], 2))).toMatchObject({ id: 2, error: { code: -32000 } })
  await ask(dialect.subscribe)
  for (let i = 0; i < 3; i++) emit()
  expect([await closed, got.length, chain.calls.some(({ method }) => method === 'net_version')]).toEqual([
    1008,
    2,
    false,
  ])
  expect(counted.map(({ key, method, calls, events }) => [key, method, calls, events])).toEqual([
    ['a', 'eth_subscribe', 1, 0],
    ...Array(2).fill(['a', 'eth_subscription', 0, 1]),
  ])
  expect(new Set(observations.flatMap(({ kind, caller }) => (kind === 'message' ? [caller] : [])))).toEqual(
    new Set('a'),
  )
})

test('a subscription moves away from a supplier that is banned', async () => {
  const { connect, dialect, emit, chain, gateway } = await open()
  const { ask, got } = await connect()
  await ask(dialect.subscribe)
  const [{ supplier }] = chain.links
  await gateway.ban({ target: `${supplier}.test`, mode: 'ban' })
  emit()
  await expect
    .poll(() => chain.links.map((link) => [link.supplier === supplier, link.subscriptions.length]))
    .toEqual([[false, 1]])
  emit()
  await expect.poll(() => got.at(-1)?.params.result).toEqual(head(2))
})
