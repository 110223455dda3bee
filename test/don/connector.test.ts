import { dummyHandler } from 'ringsum/don'
import { describe, expect, test } from 'vitest'
import { cableTo } from '../support/cable.js'
import { manualClock, recordingLogger } from '../support/clock.js'
import { alice, connect, nodes, signed, startDon } from '../support/don.js'
import { coded } from '../support/errors.js'

const [node] = nodes
const start = (options) => startDon({ handler: dummyHandler(), ...options })
const reasonsIn = (logger) => logger.lines.flatMap(({ reason }) => reason ?? [])

test('a node serves several gateways, and one that restarts', async () => {
  const [first, second] = [await start(), await start({ gatewayId: 'gw_b' })]
  const gateways = [
    { id: 'gw_a', url: first.nodeUrl },
    { id: 'gw_b', url: second.nodeUrl },
  ]
  const connector = await first.join(node, ({ sender }, { gatewayId }) => [gatewayId, sender], { gateways })
  const ask = async (don) => don.joined(node).then(async () => (await don.client().request({ method: 'echo' })).payload)
  expect(await ask(first)).toEqual(['gw_a', alice.sender])
  await first.close()
  expect(await ask(second)).toEqual(['gw_b', alice.sender])
  await expect.poll(connector.connectedGateways).toEqual(['gw_b'])
  expect(await ask(await start({ nodes: { port: Number(new URL(first.nodeUrl).port) } }))).toEqual([
    'gw_a',
    alice.sender,
  ])
})

test('a link that dies in silence is noticed, and dialled again', async () => {
  const [don, logger] = [await start(), recordingLogger()]
  using cable = await cableTo(don.nodeUrl)
  const clock = manualClock()
  const options = { logger, clock: { ...clock, now: Date.now }, pingIntervalMs: 1000 }
  const connector = connect(node, `${cable.url.replace('tcp', 'ws')}/node`, () => 'back', options)
  await don.joined(node)
  cable.set('frozen')
  await clock.advance(1000)
  await clock.advance(2000)
  await expect.poll(connector.connectedGateways).toEqual([])
  expect(logger.lines).toContainEqual(expect.objectContaining({ message: 'gateway does not answer pings' }))
  cable.set('whole')
  await clock.advance(20)
  await expect.poll(() => don.events.filter(({ type }) => type === 'connected')).toHaveLength(2)
  expect((await don.client().request({ method: 'echo' })).payload).toBe('back')
})

test('the wait between attempts doubles up to its bound, and the log says what to check', async () => {
  const [don, logger, waits] = [await start(), recordingLogger(), []]
  const clock = {
    now: Date.now,
    after(ms, callback) {
      const timer = ms !== 77_777 && waits.push(ms) < 7 && setTimeout(callback)
      return () => clearTimeout(timer)
    },
  }
  const random = (length) => new Uint8Array(length).fill(255)
  connect(alice, don.nodeUrl, undefined, { clock, logger, random, handshakeTimeoutMs: 77_777, backoff: undefined })
  await expect.poll(() => waits).toEqual([1000, 2000, 4000, 8000, 15_000, 15_000, 15_000])
  expect(reasonsIn(logger)[0]).toMatch(/refused the login.*membership/)
})

test('a weak challenge is not signed', async () => {
  const [don, logger] = [await start({ challengeBytes: 4 }), recordingLogger()]
  connect(node, don.nodeUrl, undefined, { logger })
  await expect.poll(() => reasonsIn(logger)[0]).toMatch(/4 random bytes, and needs 10/)
  expect(don.online()).toEqual([])
})

describe('methods', () => {
  /** The gateway passes on whatever the test gives it, and keeps the replies. */
  async function driven(methods, options = {}) {
    const [replies, logger] = [[], recordingLogger()]
    let send: (message) => number
    const handler = (don) => {
      send = don.send
      return { handleNodeMessage: ({ id }) => void replies.push(id) }
    }
    const connector = await (await startDon({ handler })).join(node, undefined, { methods, logger, ...options })
    return { connector, replies, logger, send: async (fields) => send(await signed(alice, fields)) }
  }

  test.each([
    [{ method: 'toString' }, /no method "toString"/],
    [{ method: 'echo', donId: 'don_b' }, /another DON/],
    [{ method: 'broken' }, /out of order/],
  ])('%j gets no reply, and the next request does', async (fields, reason) => {
    const { send, replies, logger } = await driven({
      echo: () => 1,
      broken: () => Promise.reject(new Error('out of order')),
    })
    await send(fields)
    await send({ id: 'next', method: 'echo' })
    await expect.poll(() => replies).toEqual(['next'])
    expect(reasonsIn(logger)).toEqual([expect.stringMatching(reason)])
  })

  test('run side by side up to a bound, and may reply later', async () => {
    const methods = { slow: () => new Promise(() => {}), echo: () => 1, later() {} }
    const { connector, send, replies, logger } = await driven(methods, { maxConcurrentRequests: 2 })
    await send({ method: 'slow' })
    await send({ id: 'beside', method: 'echo' })
    await expect.poll(() => replies).toEqual(['beside'])
    for (const method of ['slow', 'echo']) await send({ method })
    await expect.poll(() => reasonsIn(logger)).toEqual(['Too many are under way.'])
    expect(await connector.send('gw_a', { id: 'late', method: 'later', receiver: alice.sender })).toBe(true)
    expect(await connector.send('gw_b', { id: 'lost', method: 'later' })).toBe(false)
    await expect.poll(() => replies).toEqual(['beside', 'late'])
  })
})

test('a gateway that is listed twice is refused', () => {
  const gateways = ['gw_a', 'gw_b'].map((id) => ({ id, url: 'ws://127.0.0.1:1/node' }))
  expect(() => connect(node, '', undefined, { gateways })).toThrow(coded('argument/invalid', /twice/))
})
