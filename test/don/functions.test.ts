import { functionsHandler } from 'ringsum/don'
import { describe, expect, test } from 'vitest'
import { manualClock } from '../support/clock.js'
import { alice, bob, FAILURE, nodes, party, SUCCESS, signed, startDon } from '../support/don.js'

/** Four puppets, with a request from Alice that they have all received. */
async function asked(options = {}, request = {}) {
  const clock = manualClock()
  const don = await startDon({ handler: functionsHandler({ requestTimeoutMs: 1000, ...options }), clock })
  const puppets = await Promise.all(nodes.map((node) => don.puppet(node)))
  const answer = don.post(signed(alice, request))
  await Promise.all(puppets.map((node) => node.received()))
  return { don, clock, puppets, answer }
}

const verdictIn = ({ result: { body } }) => [
  body.payload.success,
  body.payload.node_responses.map(({ body }) => body.payload),
]

describe('a quorum of four', () => {
  test.each([
    ['two successes', [SUCCESS, FAILURE, FAILURE, SUCCESS], [true, [SUCCESS, SUCCESS]]],
    ['three failures', [FAILURE, SUCCESS, { success: 'true' }, null], [false, [FAILURE, { success: 'true' }, null]]],
  ])('is reached by %s, and lists that side alone', async (_, payloads, verdict) => {
    const { puppets, answer } = await asked()
    for (const [i, payload] of payloads.entries()) await puppets[i].reply(payload)
    expect(await answer).toMatchObject({ status: 200, result: { body: { receiver: alice.sender } } })
    expect(verdictIn(await answer)).toEqual(verdict)
  })

  test('for a heartbeat is any two replies', async () => {
    const heartbeat = { method: 'heartbeat' }
    const { puppets, answer } = await asked({ heartbeatInitiators: [alice.address] }, heartbeat)
    for (const node of puppets.slice(2)) await node.reply(FAILURE, heartbeat)
    expect(verdictIn(await answer)).toEqual([true, [FAILURE, FAILURE]])
  })

  async function everyTrick(rogue, payload) {
    const borrowed = await signed(nodes[1], { receiver: alice.sender, payload })
    await rogue.reply(payload, { as: nodes[1] })
    await rogue.reply(payload, { as: party(9) })
    await rogue.send(JSON.stringify({ id: '1\0', result: { signature: borrowed.signature, body: {} } }))
    for (const receiver of [alice.sender, alice.address, alice.sender, '']) await rogue.reply(payload, { receiver })
  }

  test.each([SUCCESS, FAILURE])('cannot be made by one rogue that says %j', async (payload) => {
    const { puppets, clock, answer } = await asked()
    await everyTrick(puppets[0], payload)
    await puppets[3].reply(FAILURE)
    await clock.advance(1000)
    expect(await answer).toMatchObject({ status: 504, error: { message: 'timeout' } })
  })

  test("cannot be blocked by one rogue, even through the nodes' shared rate limit", async () => {
    const nodeRateLimit = { globalRps: 1, globalBurst: 3, perSenderRps: 1, perSenderBurst: 100 }
    const { puppets, answer } = await asked({ nodeRateLimit })
    await everyTrick(puppets[0], FAILURE)
    for (const node of puppets.slice(1, 3)) await node.reply(SUCCESS)
    expect(verdictIn(await answer)).toEqual([true, [SUCCESS, SUCCESS]])
  })

  test.each([{ id: '2' }, { method: 'secrets_set' }, { donId: 'don_b' }, { receiver: bob.sender }])(
    'does not count replies with %j',
    async (change) => {
      const { puppets, answer } = await asked()
      for (const node of puppets) await node.reply({ success: true, stray: true }, change)
      for (const node of puppets) await node.reply(SUCCESS)
      expect(verdictIn(await answer)).toEqual([true, [SUCCESS, SUCCESS]])
    },
  )

  test("drops replies over the nodes' limit", async () => {
    const nodeRateLimit = { globalRps: 2, globalBurst: 1, perSenderRps: 100, perSenderBurst: 100 }
    const { puppets, clock, answer } = await asked({ nodeRateLimit })
    for (const n of [0, 1]) await puppets[n].reply({ success: true, n })
    await clock.advance(500)
    await puppets[2].reply({ success: true, n: 2 })
    expect(verdictIn(await answer)[1].map(({ n }) => n)).toEqual([0, 2])
  })
})

describe('admission', () => {
  async function served(options) {
    const clock = manualClock()
    const don = await startDon({ handler: functionsHandler(options), clock, toleranceSeconds: 2 ** 31 })
    for (const node of nodes.slice(0, 2)) await don.join(node)
    return { clock, ask: async (user, fields) => (await don.post(signed(user, fields))).error?.message ?? 'served' }
  }

  test('takes the listed users and methods, and no changed request', async () => {
    const { ask } = await served({ allowlist: [alice.address] })
    expect(await ask(alice)).toBe('served')
    expect(await ask(bob)).toBe('sender not allowlisted')
    expect(await ask(alice, { method: 'echo' })).toBe('unsupported method')
    expect(await ask(alice, { method: 'heartbeat' })).toBe('unsupported method')
    const don = await startDon({ handler: functionsHandler({ allowlist: [alice.address] }) })
    expect((await don.post({ ...(await signed(alice)), id: '2' })).error.message).toBe('sender not allowlisted')
  })

  test("tells the user a hook's reason, and refuses if the hook fails", async () => {
    const hooks = {
      poor: async () => 'sender has insufficient balance: 5 juels',
      vague: () => false,
      broken: () => Promise.reject(new Error('The chain is away.')),
    }
    const { ask } = await served({ admit: ({ id }) => hooks[id]?.() })
    expect(await ask(alice)).toBe('served')
    expect(await ask(alice, { id: 'poor' })).toBe('sender has insufficient balance: 5 juels')
    expect(await ask(alice, { id: 'vague' })).toBe('not admitted')
    expect(await ask(alice, { id: 'broken' })).toBe('fatal error')
  })

  test('limits each user first, and then all of them', async () => {
    const { ask, clock } = await served({
      userRateLimit: { globalRps: 1, globalBurst: 3, perSenderRps: 1, perSenderBurst: 2 },
    })
    const answers = []
    for (const user of [alice, alice, alice, alice, bob, bob]) answers.push(await ask(user))
    expect(answers).toEqual(['served', 'served', 'rate-limited', 'rate-limited', 'served', 'rate-limited'])
    await clock.advance(1000)
    expect([await ask(alice), await ask(alice)]).toEqual(['served', 'rate-limited'])
  })

  test('holds a bounded number of requests, each once, until it expires', async () => {
    const { don, clock, puppets, answer } = await asked({ maxPendingRequests: 1 })
    expect((await don.post(signed(alice))).error.message).toBe('request already exists')
    expect((await don.post(signed(bob))).error.message).toBe('request cache is full')
    await clock.advance(1000)
    expect((await answer).status).toBe(504)
    const again = don.post(signed(alice))
    await puppets[0].received(2)
    for (const node of puppets) await node.reply(SUCCESS)
    expect((await again).status).toBe(200)
  })
})
