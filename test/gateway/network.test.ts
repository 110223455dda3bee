import { RingsumError } from 'ringsum/errors'
import { describe, expect, test } from 'vitest'
import { inParallel } from '../scenarios/support.js'
import { openMixedNetwork, SESSION_BLOCKS, TIP, tenSuppliers } from '../support/mixed-network.js'

const HEX_TIP = `0x${TIP.toString(16)}`
const distinct = (replies, pick) => [...new Set(replies.map(pick))].sort()

test('ten suppliers, six of them bad, serve 20,000 reads across five boundaries without a wrong answer', async () => {
  const traits = tenSuppliers()
  await using network = await openMixedNetwork(traits)
  await network.gateway.probe()
  const methods = ['eth_getBalance', 'eth_blockNumber', 'eth_getCode', 'eth_chainId']

  const replies = await inParallel(20_000, async (i) => {
    if (i % (20_000 / (5 * SESSION_BLOCKS)) === 200) await network.advance()
    if (i === 10_000) traits.dying.isDead = true
    const method = methods[i % methods.length]
    return { i, method, ...(await network.call(method, ['0x0', 'latest'])) }
  })

  expect(network.devnet.height()).toBeGreaterThan(5 * SESSION_BLOCKS)
  expect(replies.filter(({ status, error }) => status !== 200 || error)).toEqual([])
  expect(distinct(replies, ({ by }) => by)).toEqual(['dying', 'four', 'one', 'slow', 'three', 'two'])
  const right = ({ method, by }) => ({ eth_blockNumber: HEX_TIP, eth_chainId: '0x1' })[method] ?? by
  expect(replies.filter((reply) => reply.result !== right(reply))).toEqual([])
  // The dead one is soon not even tried.
  expect(replies.filter(({ i, retries }) => i > 11_000 && retries > 0).length).toBeLessThan(100)
  expect(await network.benched()).toMatchObject({
    stale: 'stale',
    astray: 'wrong-chain',
    forger: 'forged',
    liar: 'ahead',
  })
}, 240_000)

describe('failures seen in the field', () => {
  test.each([
    ['eth_getBalance', 1n],
    ['eth_getBalance', 4n],
    ['eth_sendRawTransaction', 4n],
  ])(
    'no %s fails at a boundary, with a grace period of %s and suppliers a block ahead and behind',
    async (method, grace) => {
      const sharedParams = { gracePeriodEndOffsetBlocks: grace, claimWindowOpenOffsetBlocks: grace }
      const traits = { ahead: { lead: 1 }, level: {}, behind: { lead: -1 } }
      await using network = await openMixedNetwork(traits, { genesis: { sharedParams } })
      await network.gateway.probe()
      const replies = []
      for (let block = 0; block < 3 * SESSION_BLOCKS + 2; block++) {
        replies.push(...(await inParallel(16, () => network.call(method))))
        await network.advance()
      }
      expect(replies.filter(({ error }) => error)).toEqual([])
      expect(distinct(replies, ({ by }) => by)).toEqual(['ahead', 'behind', 'level'])
    },
  )

  test('a supplier with no public key is passed over, even for a write, and taken back once it has one', async () => {
    let hidden = null
    const wrapChain = (chain) => ({
      ...chain,
      publicKey: async (address) => (address === hidden ? undefined : chain.publicKey(address)),
    })
    await using network = await openMixedNetwork(
      { keyless: {}, sound: {} },
      { wrapChain, service: { probes: { enabled: false } } },
    )
    hidden = network.devnet.account('keyless').address

    const replies = await inParallel(200, () => network.call('eth_sendRawTransaction'))
    expect(distinct(replies, ({ result }) => result)).toEqual(['sound'])
    expect(await network.benched()).toEqual({ keyless: 'no-public-key' })
    expect((await inParallel(50, () => network.call('eth_call'))).filter(({ retries }) => retries)).toEqual([])

    hidden = null
    await expect.poll(async () => (await network.call('eth_call')).by).toBe('keyless')
  })

  test("our own node's silence about a key is not held against the supplier", async () => {
    let isDown = false
    const wrapChain = (chain) => ({
      ...chain,
      publicKey: (address) =>
        isDown ? Promise.reject(new RingsumError('query/unavailable', 'node.test')) : chain.publicKey(address),
    })
    await using network = await openMixedNetwork({ only: {} }, { wrapChain })
    await network.gateway.probe()
    const [before] = await network.gateway.status()
    isDown = true
    const failures = await inParallel(20, () => network.call('eth_call'))
    expect(distinct(failures, ({ error }) => error.data.error)).toEqual(['The gateway cannot relay right now.'])
    isDown = false
    expect((await network.gateway.status())[0].endpoints[0].score).toBe(before.endpoints[0].score)
    expect(await network.call('eth_call')).toMatchObject({ result: 'only', retries: 0 })
  })

  test('a height far past the tip moves neither the perceived height nor the traffic', async () => {
    const traits = { one: {}, two: {}, three: {}, liar: {} }
    await using network = await openMixedNetwork(traits)
    await network.gateway.probe()
    traits.liar.height = TIP + 1000
    const replies = await inParallel(300, () => network.call('eth_blockNumber'))
    expect(distinct(replies, ({ result }) => result)).toEqual([HEX_TIP])
    expect(await network.gateway.status()).toMatchObject([{ height: BigInt(TIP) }])
    expect(await network.benched()).toEqual({ liar: 'ahead' })
  })
})

test('a stale majority does not hold the height down, and an endpoint that catches up is taken back', async () => {
  const stale = { height: TIP - 100 }
  const traits = { one: {}, two: {}, a: stale, b: stale, c: stale }
  await using network = await openMixedNetwork(traits, {
    service: { probes: { intervalMs: 200, maxPerMinute: 10_000 } },
  })
  await network.gateway.probe()
  expect(await network.benched()).toEqual({ a: 'stale', b: 'stale', c: 'stale' })
  stale.height = TIP
  await expect.poll(() => network.benched()).toEqual({})
})
