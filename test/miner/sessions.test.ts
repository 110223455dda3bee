import { MemoryLevel } from 'memory-level'
import { createTransactor, packMessage } from 'ringsum/cosmos'
import { RingsumError } from 'ringsum/errors'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createAuthenticator, createMeter, createMiner, createSessionManager, openRelayStore } from 'ringsum/miner'
import { MsgCreateClaimSchema, signRelayResponse } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { bytes, hex, seeded, utf8 } from '../support/bytes.js'
import { collect } from '../support/clock.js'
import { openMarket } from '../support/market.js'
import { until } from '../support/processes.js'

// The first session ends at 10. With these windows its claims are taken from 12 to 32, and its proofs until 52.
const sharedParams = { claimWindowCloseOffsetBlocks: 20n, proofWindowCloseOffsetBlocks: 20n }
const statesOf = (events) => events.map(({ state }) => state)

/** Makes blocks, slowly, until the events hold a state `count` times. Then it hurries on to `height`. */
async function reach({ devnet, advanceTo }, events, state, height, count = 1) {
  const reached = () => statesOf(events).filter((one) => one === state).length >= count
  await until(
    state,
    () => until('a moment', reached, 400).catch(() => devnet.produceBlocks().then(() => false)),
    20_000,
  )
  if (height) await advanceTo(height)
}

async function runToSettlement(market, events = market.events, count = 1) {
  await market.advanceTo(12n)
  await reach(market, events, 'claimed', 32n, count)
  await reach(market, events, 'proved', 52n, count)
  await reach(market, events, 'settled', undefined, count)
}

test('a session is sealed, claimed, proved, settled and deleted; a replayed relay is paid once', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  const replayed = await market.signed()
  for (const request of [replayed, replayed, market.signed()]) await market.serve(request)
  await runToSettlement(market)
  expect(market.events).toMatchObject([
    { state: 'sealed' },
    { state: 'claimed', relays: 2n, value: 8400n },
    { state: 'proved' },
    { state: 'settled', settlement: { relays: 2n, settled: 8400n } },
  ])
  expect(await market.store.sessions()).toEqual([])
})

test('several operators and applications are all paid in the same windows', async () => {
  const market = await openMarket({
    genesis: { sharedParams, suppliers: { one: {}, two: {} }, applications: { app: {}, other: {} } },
  })
  for (const name of ['app', 'other']) {
    const client = market.client(name)
    for (let i = 0; i < 6; i++) await client.relay({})
  }
  await runToSettlement(market, market.events, 4)
  expect((await market.chain.settlements(52n)).map(({ outcome, relays }) => [outcome, relays])).toEqual(
    Array(4).fill(['settled', 3n]),
  )
})

test('a claim and a proof land though the node fails a broadcast of each, and loses another', async () => {
  const faults = ['fail', 'lose', 'none', 'fail', 'lose']
  const wrapChain = (chain) => ({
    ...chain,
    rpc: {
      ...chain.rpc,
      async broadcast(tx) {
        const fault = faults.shift()
        if (fault === 'fail') throw new RingsumError('rpc/unavailable', 'Down.')
        return fault === 'lose' ? { code: 0 } : chain.rpc.broadcast(tx)
      },
    },
  })
  const market = await openMarket({ genesis: { sharedParams }, wrapChain })
  await market.serve(market.signed())
  await runToSettlement(market)
  expect([faults, statesOf(market.events)]).toEqual([[], ['sealed', 'claimed', 'proved', 'settled']])
})

test('a session whose claim window passed while the miner was down is reported, and deleted', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  await market.serve(market.signed())
  await market.miner.close()
  await market.advanceTo(40n)
  const events = collect((await market.startMiner()).sessions)
  await market.advanceTo(52n)
  await expect.poll(() => statesOf(events)).toEqual(['unsettled'])
  expect(await market.store.sessions()).toEqual([])
})

test('a larger claim by another process is neither replaced nor proved with the wrong relays', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  const { chain, devnet, logger } = market
  const { sessionHeader, supplierOperatorAddress } = (await market.signed()).meta
  await market.serve(market.signed())
  await market.miner.close()
  await market.advanceTo(12n)
  const rootHash = bytes(`${hex(seeded('foreign'))}${'1f4'.padStart(16, '0')}${'5'.padStart(16, '0')}`)
  const claimed = []
  void createTransactor({ node: chain, signer: createSecp256k1Signer(devnet.account('supplier')) })
    .send({ messages: [packMessage(MsgCreateClaimSchema, { sessionHeader, supplierOperatorAddress, rootHash })] })
    .then(() => claimed.push({ state: 'claimed' }))
  await reach(market, claimed, 'claimed')

  const events = collect((await market.startMiner()).sessions)
  await reach(market, events, 'sealed', 32n)
  await expect.poll(() => logger.lines.at(-1).error).toMatch(/not of the relays in this store/)
  await market.advanceTo(52n)
  await expect
    .poll(() => events)
    .toMatchObject([{ state: 'sealed' }, { state: 'unpaid', settlement: { relays: 5n, reason: 'PROOF_MISSING' } }])
})

test("another chain's sessions are left in the store", async () => {
  const store = await openRelayStore(new MemoryLevel())
  const first = await openMarket({ miner: { store } })
  await first.serve(first.signed())
  await first.miner.close()
  const second = await openMarket({ miner: { store }, genesis: { chainId: 'another' } })
  await second.advanceTo(30n)
  await second.miner.close()
  expect([await second.stored(), second.events, second.logger.lines]).toMatchObject([
    1,
    [],
    [{ level: 'warn', chain: 'pocket-devnet' }],
  ])
})

test('the four parts work one by one', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  const { chain, devnet } = market
  const { chainId } = devnet
  const store = await openRelayStore(new MemoryLevel())
  const signer = createSecp256k1Signer(devnet.account('supplier'))

  const request = await market.signed({ payload: utf8('any protocol at all') })
  const admission = await createAuthenticator({ chain }).authenticate(request)
  expect(await createMeter().charge(admission)).toBeTypeOf('function')
  const response = await signRelayResponse({ sessionHeader: admission.header, payload: utf8('any answer'), signer })
  await createMiner({ chain, chainId, store }).mine(admission, { request, response })
  const manager = createSessionManager({ chain, chainId, store, signers: [signer] })
  onTestFinished(() => manager.close())
  const events = collect(manager.events)
  await runToSettlement(market, events)
  expect(events.at(-1).settlement).toMatchObject({ relays: 1n, settled: admission.terms.relayPrice })
})
