import { createHash } from 'node:crypto'
import { RingsumError } from 'ringsum/errors'
import { expect, test } from 'vitest'
import { inParallel } from '../scenarios/support.js'
import { text } from '../support/bytes.js'
import { answering, openFakeSuppliers, rpc } from '../support/fake-suppliers.js'
import { toyChain } from '../support/toy-chain.js'
import { nodeOf } from '../support/toy-nodes.js'

const READ = rpc('eth_call')
const benchedIn = async ({ gateway }) =>
  (await gateway.status())[0].endpoints.flatMap(({ supplier, benchedFor }) =>
    benchedFor ? `${supplier} ${benchedFor}` : [],
  )

/** What holds for gateways on any bus. `joinBus` gives a function that makes another end of one bus. */
export function sharingScenarios(joinBus) {
  async function openTwo(suppliers, options = {}) {
    const join = await joinBus()
    const overRpc = Object.fromEntries(
      Object.entries(suppliers).map(([name, send]) => [name, { send, rpcTypes: ['json_rpc'] }]),
    )
    const open = async () => {
      const opened = openFakeSuppliers(overRpc, { ...options, bus: await join() })
      await opened.gateway.probe()
      return opened
    }
    return [await open(), await open(), open]
  }

  test.each([
    ['cooldown', async () => ({ status: 502, headers: [], body: new Uint8Array() })],
    [
      'forged',
      () => Promise.reject(new RingsumError('client/invalid-response', 'Forged.', { details: { forged: true } })),
    ],
  ])(
    'a supplier that one gateway benches (%s) is avoided by another within 2 s, and by one that comes later',
    async (reason, bad) => {
      const [one, other, open] = await openTwo({ bad, good: answering(1) })
      for (let i = 0; i < 5; i++) await one.send(READ, { headers: { 'Target-Suppliers': 'bad' } })
      await expect.poll(() => benchedIn(other), { timeout: 2000 }).toEqual([`bad ${reason}`])
      await inParallel(100, () => other.send(READ))
      expect(new Set(other.seen.map(({ supplier }) => supplier))).toEqual(new Set(['good']))

      const later = await open()
      await expect.poll(() => benchedIn(later)).toEqual([`bad ${reason}`])
      await later.gateway.pardon('eth')
      await expect.poll(() => benchedIn(one)).toEqual([])
    },
  )

  test('one gateway probes for all, and another takes over when it goes', async () => {
    const node = (height, isArchival) => async (request) => {
      const { method } = JSON.parse(text(request.body))
      return answering({ eth_blockNumber: height, eth_chainId: '0x1' }[method] ?? (isArchival ? '0x0' : undefined))(
        request,
      )
    }
    const service = { probes: { intervalMs: 500, maxPerMinute: 100_000 } }
    const [one, other] = await openTwo(
      { a: node('0x100', true), b: node('0x100', true), stale: node('0x1', true) },
      { service },
    )
    await expect.poll(() => one.seen.length).toBeGreaterThan(18)
    expect(await benchedIn(other)).toEqual(['stale stale'])
    expect((await other.gateway.status())[0]).toMatchObject({ height: 256n, endpoints: [{ isArchival: true }, {}, {}] })
    expect(other.seen).toEqual([])
    await one.gateway.close()
    await expect.poll(() => other.seen.length).toBeGreaterThan(0)
  })

  test('a kept answer and a filter are the same at another gateway', async () => {
    const chain = toyChain(100)
    const { send } = nodeOf(({ method, params }) => chain.answer(method, params))
    const [one, other, open] = await openTwo({ only: send }, { service: { cache: { enabled: true } } })
    const byHash = rpc('eth_getBlockByHash', [chain.blocks[7].hash])
    await one.send(byHash)
    const { result: id } = (await one.send(rpc('eth_newFilter', [{}]))).json
    const poll = async (at) => (await at.send(rpc('eth_getFilterChanges', [id]))).json.result
    chain.mine()
    await expect.poll(() => poll(other)).toEqual(chain.logs(101))
    expect((await other.send(byHash)).headers['x-relay-cache']).toBe('hit')

    const later = await open()
    await expect.poll(async () => (await later.gateway.status())[0].cacheBytes).toBeGreaterThan(0)
    expect([(await later.send(byHash)).json.result, later.seen]).toEqual([chain.blocks[7], []])
    chain.mine()
    expect(await poll(one)).toEqual(chain.logs(102))
  })

  test("a key's limit is one for all", async () => {
    const apiKeys = [
      { name: 'a', sha256: createHash('sha256').update('k').digest('hex'), requestsPerSecond: 0.001, burst: 1000 },
    ]
    const [one, other] = await openTwo({ only: answering(1) }, { apiKeys })
    const statusAt = async ({ send }) => (await send(READ, { headers: { 'X-Api-Key': 'k' } })).status
    await inParallel(990, () => statusAt(one))
    // By itself it would serve a thousand, which at this pace takes longer than the poll lasts.
    await expect.poll(() => statusAt(other), { interval: 100 }).toBe(429)
    expect(other.seen.length).toBeGreaterThanOrEqual(10)
  })

  test('a quota and a ban hold at a gateway that comes later, and so does a lift', async () => {
    const apiKeys = [{ name: 'a', sha256: createHash('sha256').update('k').digest('hex'), monthlyQuota: 5 }]
    const [one, other, open] = await openTwo({ only: answering(1), banned: answering(2) }, { apiKeys })
    const statusAt = async ({ send }) => (await send(READ, { headers: { 'X-Api-Key': 'k' } })).status
    for (const at of [one, other, one]) expect(await statusAt(at)).toBe(200)
    await one.gateway.ban({ target: 'banned.test', mode: 'ban' })
    await expect.poll(() => benchedIn(other)).toEqual(['banned banned'])
    await other.gateway.ban({ target: 'only.test', mode: 'drain' })
    await expect.poll(() => one.gateway.bans()).toHaveLength(2)

    const later = await open()
    await expect.poll(() => benchedIn(later)).toEqual(['only drained', 'banned banned'])
    expect([await statusAt(later), await statusAt(later), await statusAt(later)]).toEqual([200, 200, 429])
    await later.gateway.ban({ target: 'banned.test', mode: 'lift' })
    await expect.poll(() => benchedIn(one)).toEqual(['only drained'])
  })
}
