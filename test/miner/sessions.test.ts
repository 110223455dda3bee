import { MemoryLevel } from 'memory-level'
import { createChain } from 'ringsum/chain'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { RingsumError } from 'ringsum/errors'
import { createSecp256k1Signer } from 'ringsum/keys'
import {
  createAuthenticator,
  createMeter,
  createMiner,
  createSessionManager,
  findForeignClaims,
  openRelayStore,
  sumEarnings,
} from 'ringsum/miner'
import { MsgCreateClaimSchema, signRelayResponse } from 'ringsum/relay'
import { expect, onTestFinished, test } from 'vitest'
import { bytes, hex, seeded, utf8 } from '../support/bytes.js'
import { collect, manualClock } from '../support/clock.js'
import { httpOn, openMarket } from '../support/market.js'
import { until } from '../support/processes.js'
import { entriesOf } from './store-contract.js'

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

test('a proof is reported though its claim is settled before the verdict can be read', async () => {
  const wrapChain = (chain) => ({
    ...chain,
    async claim(key) {
      if ((await chain.claim(key))?.proofValidationStatus) await market.advanceTo(52n)
      return chain.claim(key)
    },
  })
  const market = await openMarket({ genesis: { sharedParams }, wrapChain })
  await market.serve(market.signed())
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', 32n)
  await reach(market, market.events, 'settled')
  expect(statesOf(market.events)).toEqual(['sealed', 'claimed', 'proved', 'settled'])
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

test('one failed submission is no slash: a claim and a proof land though the node fails a broadcast of each, and loses another', async () => {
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

test('earnings by shareholder are the changes in their balances, through a restart and a lost transaction', async () => {
  const faults = ['lose']
  const wrapChain = (chain) => ({
    ...chain,
    rpc: { ...chain.rpc, broadcast: async (tx) => (faults.shift() ? { code: 0 } : chain.rpc.broadcast(tx)) },
  })
  const genesis = { sharedParams, suppliers: { one: {}, two: {} }, applications: { app: {}, other: {}, third: {} } }
  const market = await openMarket({ genesis, wrapChain, miner: { gasPrice: '0.000107upokt' } })
  const addresses = ['one', 'two'].map((name) => market.devnet.account(name).address).sort()
  const balances = () => Promise.all(addresses.map(market.chain.balance))
  const before = await balances()
  for (const name of Object.keys(genesis.applications)) {
    const client = market.client(name)
    for (let i = 0; i < 4; i++) await client.relay({})
  }
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', undefined, 6)
  await market.miner.close()
  const events = collect((await market.startMiner()).sessions)
  await market.advanceTo(32n)
  await reach(market, events, 'proved', 52n, 6)
  await reach(market, events, 'settled', undefined, 6)

  const { rows, total } = await sumEarnings(market.store.ledger, { by: 'shareholder' })
  const changes = (await balances()).map((balance, i) => [addresses[i], balance - before[i]])
  expect(rows.map(({ key, net }) => [key, net])).toEqual(changes)
  expect(total).toMatchObject({ sessions: 6, failed: 0, estimated: 0, relays: 12n })
  expect(total.fees).toBeGreaterThan(0n)
  const [{ transactions, endedAt }] = await entriesOf(market.store)
  expect(transactions.map(({ step }) => step)).toEqual(['claim', 'proof'])
  expect(endedAt).toBe(BigInt((await market.chain.block(52n)).time.getTime()))
})

test.each([
  ['missed', 12n, 'claim', /mempool is shut/],
  ['slashed', 32n, 'proof', /^No block took its proof in time\. .*mempool is shut/],
])('the reason why a session was %s outlives a restart', async (outcome, from, step, reason) => {
  let isShut = false
  const refusal = { code: 1, codespace: 'test', log: 'the mempool is shut' }
  const wrapChain = (chain) => ({
    ...chain,
    rpc: { ...chain.rpc, broadcast: async (tx) => (isShut ? refusal : chain.rpc.broadcast(tx)) },
  })
  const market = await openMarket({ genesis: { sharedParams }, wrapChain })
  await market.serve(market.signed())
  if (step === 'proof') await market.advanceTo(12n).then(() => reach(market, market.events, 'claimed'))
  isShut = true
  await market.advanceTo(from + 10n)
  const [session] = await market.store.sessions()
  await expect
    .poll(() => market.store.ledger.notes(session))
    .toContainEqual(expect.objectContaining({ step, trouble: expect.stringMatching(/shut/) }))
  await market.miner.close()
  await market.advanceTo(52n)
  const miner = await market.startMiner()
  const told = { relays: 1n, value: 4200n, reason: expect.stringMatching(reason) }
  await expect.poll(() => entriesOf(market.store)).toMatchObject([{ ...told, outcome, estimated: false }])
  await expect.poll(miner.status).toMatchObject([told])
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

  const operatorAddresses = [supplierOperatorAddress]
  expect(await findForeignClaims({ chain, store: market.store, operatorAddresses })).toMatchObject([
    { relays: 5n, settlesAt: 52n },
  ])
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
  expect(await createMeter().charge(admission)).toHaveProperty('refund')
  const response = await signRelayResponse({ sessionHeader: admission.header, payload: utf8('any answer'), signer })
  await createMiner({ chain, chainId, store }).mine(admission, { request, response })
  const manager = createSessionManager({ chain, chainId, store, signers: [signer] })
  onTestFinished(() => manager.close())
  const events = collect(manager.events)
  await runToSettlement(market, events)
  expect(events.at(-1).settlement).toMatchObject({ relays: 1n, settled: admission.terms.relayPrice })
})

const applicationsNamed = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`app${i}`, {}]))
const withRpc = (changes) => (chain) => ({ ...chain, rpc: { ...chain.rpc, ...changes(chain.rpc) } })
const hashesOf = (events, wanted) => new Set(events.filter(({ state }) => state === wanted).map(({ txHash }) => txHash))

/** One relay, or one with this body, from each application. */
async function openBusyMarket(count, options = {}, body = undefined) {
  const applications = applicationsNamed(count)
  const market = await openMarket({ ...options, genesis: { sharedParams, applications, ...options.genesis } })
  for (const name of Object.keys(applications)) await market.client(name).relay({ body })
  return market
}

test('claims share transactions, and so do proofs', async () => {
  const market = await openBusyMarket(12)
  await runToSettlement(market, market.events, 12)
  for (const state of ['claimed', 'proved']) expect(hashesOf(market.events, state).size).toBeLessThan(7)
})

test('a session is paid though each transaction takes three blocks to reach the node', async () => {
  const wrapChain = withRpc((rpc) => ({
    async broadcast(tx) {
      await market.devnet.produceBlocks(3)
      return rpc.broadcast(tx)
    },
  }))
  const sharedParams = { claimWindowCloseOffsetBlocks: 60n, proofWindowCloseOffsetBlocks: 60n }
  const market = await openBusyMarket(1, { wrapChain, genesis: { sharedParams } })
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', 72n)
  await reach(market, market.events, 'proved', 132n)
  await reach(market, market.events, 'settled')
  expect(market.events.at(-1)).toMatchObject({ settlement: { relays: 1n } })
})

test("proofs too large to send together are split, also to fit a node's own lower limit", async () => {
  const sizes = []
  const wrapChain = withRpc((rpc) => ({
    broadcast(tx) {
      sizes.push(tx.length)
      return tx.length > 400_000 ? Promise.reject(new RingsumError('rpc/error', 'Tx too large.')) : rpc.broadcast(tx)
    },
  }))
  const market = await openBusyMarket(5, { wrapChain }, 'x'.repeat(300_000))
  await runToSettlement(market, market.events, 5)
  expect([hashesOf(market.events, 'proved').size, Math.max(...sizes) < 710_000]).toEqual([5, true])
})

test('a relay too large ever to prove is served, and not claimed', async () => {
  const market = await openBusyMarket(1, {}, 'x'.repeat(700_000))
  expect([market.backendSaw.length, await market.stored()]).toEqual([1, 0])
})

test('one bad claim does not sink those beside it', async () => {
  const market = await openBusyMarket(5)
  const [{ header, operatorAddress, chainId, weight }] = await market.store.sessions()
  await market.store.append(
    { header: { ...header, sessionId: 'never drawn' }, operatorAddress, chainId, weight },
    utf8('relay'),
  )
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', undefined, 5)
  await expect
    .poll(async () => (await market.miner.status()).flatMap(({ problem }) => problem ?? []))
    .toEqual([expect.stringMatching(/invalid session ID/)])
})

test('no sequence mismatch: one key claims one session and proves another in the same block', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  await market.serve(market.signed())
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', 21n)
  await market.serve(market.signed())
  // At 32 the first session's proof window opens, and the third's claim window.
  await market.advanceTo(32n)
  await reach(market, market.events, 'proved')
  await reach(market, market.events, 'claimed', undefined, 2)
  expect(market.logger.lines.filter(({ level }) => level === 'warn')).toEqual([])
})

test("a user's unsubscribeAll ends the user's subscriptions to blocks, and not the miner's", async () => {
  const market = await openMarket({
    genesis: { sharedParams, proofs: { fee: 4000n } },
    miner: { clock: manualClock() },
  })
  const own = market.chain.blocks.subscribe()
  market.chain.blocks.unsubscribeAll()
  await market.serve(market.signed())
  // The miner's clock stands still, so only a block can wake it.
  await market.advanceTo(12n)
  await expect.poll(() => statesOf(market.events)).toEqual(['sealed', 'skipped'])
  expect((await own.next()).done).toBe(true)
})

test('a block feed that goes quiet misses no window', async () => {
  const silent = () => ({ addEventListener() {}, send() {}, close() {} })
  const market = await openMarket({ genesis: { sharedParams } })
  await market.serve(market.signed())
  await market.miner.close()
  const chain = createChain({
    rpcUrl: 'http://localhost',
    http: httpOn(market.devnet.handleRpc),
    openSocket: silent,
    pollMs: 50,
  })
  onTestFinished(() => chain.close())
  const events = collect((await market.startMiner({ chain })).sessions)
  await runToSettlement(market, events)
  expect(events.at(-1).settlement.relays).toBe(1n)
})

test('a claim that would cost more than it earns is skipped with both figures, unless that is turned off', async () => {
  const market = await openMarket({ genesis: { sharedParams, proofs: { fee: 4000n } } })
  await market.serve(market.signed())
  await market.advanceTo(12n)
  await reach(market, market.events, 'skipped')
  // 77% of 4,200; and the proof's fee, with one upokt of gas for each transaction.
  expect(market.logger.lines.at(-1)).toMatchObject({
    level: 'warn',
    message: 'session skipped',
    earnings: 3234n,
    cost: 4002n,
  })
  await market.miner.close()
  const events = collect((await market.startMiner({ claimUnprofitable: true })).sessions)
  await reach(market, events, 'claimed', 32n)
  await reach(market, events, 'proved')
  expect(statesOf(events)).toEqual(['sealed', 'claimed', 'proved'])
})

test('no growth without bound: sessions are deleted whether settled, skipped or missed', async () => {
  const database = new MemoryLevel()
  const market = await openMarket({
    genesis: { sharedParams, proofs: { fee: 4000n } },
    miner: { store: await openRelayStore(database) },
  })
  for (let i = 0; i < 2; i++) await market.serve(market.signed())
  await market.advanceTo(11n)
  await market.serve(market.signed())
  await runToSettlement(market)
  await market.serve(market.signed())
  await market.miner.close()
  await market.advanceTo(200n)
  await market.startMiner()
  const kinds = async () => (await database.keys().all()).map((key) => key.split('/')[0])
  await expect.poll(kinds).toEqual(['format', 'format', ...Array(3).fill('ledger'), ...Array(3).fill('recorded')])
  expect((await entriesOf(market.store)).map(({ outcome }) => outcome).sort()).toEqual(['missed', 'settled', 'skipped'])
  expect(statesOf(market.events)).toEqual(expect.arrayContaining(['settled', 'skipped']))
})

test('only as many sessions are claimed as the balance can prove, so none is slashed', async () => {
  const market = await openBusyMarket(3)
  const { devnet, chain } = market
  const supplier = devnet.account('supplier')
  const amount = [{ denom: 'upokt', amount: `${10n ** 15n - 251n}` }]
  const drained = []
  void createTransactor({ node: chain, signer: createSecp256k1Signer(supplier) })
    .send({
      messages: [
        packMessage(MsgSendSchema, {
          fromAddress: supplier.address,
          toAddress: devnet.account('spare').address,
          amount,
        }),
      ],
    })
    .then(() => drained.push({ state: 'drained' }))
  await reach(market, drained, 'drained')
  await runToSettlement(market, market.events, 2)
  expect((await chain.settlements(52n)).map(({ outcome }) => outcome)).toEqual(['settled', 'settled'])
  expect(market.logger.lines).toContainEqual(
    expect.objectContaining({ error: expect.stringMatching(/Send it at least \d+ upokt/) }),
  )
})

test('one wrong answer about the height deletes nothing', async () => {
  const lie = { height: undefined }
  const market = await openMarket({
    genesis: { sharedParams },
    wrapChain: (chain) => ({ ...chain, height: async () => lie.height ?? chain.height() }),
  })
  await market.serve(market.signed())
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed')
  lie.height = 1_000_000n
  await market.devnet.produceBlocks()
  await expect.poll(() => market.logger.lines.at(-1).error).toMatch(/has not reached the block/)
  lie.height = undefined
  await market.advanceTo(32n)
  await reach(market, market.events, 'proved')
  expect(await market.stored()).toBe(1)
})

test('an invalid proof is not called proved, nor paid for at every block', async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  const { chain, devnet, store } = market
  const request = await market.signed()
  const admission = await createAuthenticator({ chain }).authenticate(request)
  const response = await signRelayResponse({
    sessionHeader: admission.header,
    payload: utf8('a'),
    signer: createSecp256k1Signer(devnet.account('spare')),
  })
  await createMiner({ chain, chainId: devnet.chainId, store }).mine(admission, { request, response })
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed', 32n)
  const gaveUp = () =>
    market.logger.lines.filter(({ error }) => /each of our proofs/.test(error)).map(() => ({ state: 'gave up' }))
  await reach(market, { map: (pick) => gaveUp().map(pick) }, 'gave up', 52n)
  await expect.poll(() => statesOf(market.events)).toEqual(['sealed', 'claimed', 'unpaid'])
  expect(10n ** 15n - (await chain.balance(devnet.account('supplier').address))).toBe(1n + 3n * 101n)
})

test("the status has each session's state, value and transactions, also after a restart and after its end", async () => {
  const market = await openMarket({ genesis: { sharedParams } })
  await market.serve(market.signed())
  expect(await market.miner.status()).toMatchObject([
    { state: 'serving', relays: 1n, value: 4200n, deadlineHeight: 11n },
  ])
  await market.advanceTo(12n)
  await reach(market, market.events, 'claimed')
  await market.miner.close()
  const miner = await market.startMiner()
  const events = collect(miner.sessions)
  const claimTxHash = market.events.at(-1).txHash
  await expect.poll(miner.status).toMatchObject([{ state: 'claimed', deadlineHeight: 52n, claimTxHash }])
  await market.advanceTo(32n)
  await reach(market, events, 'proved', 52n)
  await expect.poll(miner.status).toMatchObject([
    {
      state: 'settled',
      value: 4200n,
      claimTxHash,
      proofTxHash: events.find(({ state }) => state === 'proved').txHash,
    },
  ])
})
