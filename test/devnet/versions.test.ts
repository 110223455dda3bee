import { createDevnet } from 'ringsum/devnet'
import { windowsOf } from 'ringsum/session'
import { expect, onTestFinished, test } from 'vitest'
import { act } from '../scenarios/faults.js'
import { collect } from '../support/clock.js'
import { openMarket } from '../support/market.js'

function open(options) {
  const devnet = createDevnet({ blockMs: 20, ...options })
  const chain = devnet.connect({ pollMs: 10 })
  onTestFinished(() => Promise.all([chain.close(), devnet.close()]))
  return { devnet, chain }
}

test("the preset has mainnet's figures, and settles 33 blocks after a session's end", async () => {
  const { chain } = open({ preset: 'mainnet' })
  expect(windowsOf(await chain.sharedParams(1n), 20n)).toMatchObject({ graceEnd: 30n, claimOpen: 32n, proofClose: 53n })
  expect([await chain.version(), await chain.suppliersPerSession(), await chain.supplierShare()]).toEqual([
    '0.1.36',
    50n,
    0.975 * 0.79,
  ])
})

test('from v0.1.36 the proof window cannot open as the claim window closes', () => {
  expect(() => createDevnet({ version: '0.1.36', sharedParams: { proofWindowOpenOffsetBlocks: 0n } })).toThrow(
    /at least 1/,
  )
})

test("from v0.1.36 a supplier's stake cannot be lowered", async () => {
  const network = open({ version: '0.1.36' })
  const key = network.devnet.account('supplier')
  await expect(
    act(network, key, { type: 'stake-supplier', ownerAddress: key.address, stake: 5_000_000n }),
  ).rejects.toThrow(/cannot be lowered/)
})

test.each([
  ['0.1.35', '2000000'],
  ['0.1.36', '1000000'],
])('on v%s, the spend limit of the session in which it was changed is %s', async (version, expected) => {
  const network = open({
    version,
    sharedParams: { numBlocksPerSession: 10_000n },
    applications: { app: { spendLimit: 1_000_000n } },
  })
  const key = network.devnet.account('app')
  const { height } = await act(network, key, {
    type: 'stake-application',
    stake: 10n ** 12n,
    serviceId: 'echo',
    spendLimit: 2_000_000n,
  })
  const session = await network.chain.session({ applicationAddress: key.address, serviceId: 'echo', height })
  expect(session.application.perSessionSpendLimit.amount).toBe(expected)
})

test('from v0.1.36 a multisig gateway is left out of the ring, so its application is served and paid', async () => {
  const sharedParams = {
    numBlocksPerSession: 40n,
    claimWindowCloseOffsetBlocks: 30n,
    proofWindowCloseOffsetBlocks: 30n,
  }
  const applications = { app: { gateways: ['gateway', 'multisig'] } }
  const market = await openMarket({
    genesis: { version: '0.1.36', blockMs: 40, sharedParams, multisigGateways: ['multisig'], applications },
  })
  const events = collect(market.miner.sessions)
  await market.client('gateway', { applicationAddress: market.devnet.account('app').address }).relay({})
  await expect
    .poll(() => events.at(-1))
    .toMatchObject({ state: 'settled', settlement: { relays: 1n, proofRequired: true } })
})

test('shared parameters change with the next session, and earlier heights keep theirs', async () => {
  const { devnet, chain } = open({ blockMs: 'manual' })
  devnet.changeParams({ sharedParams: { numBlocksPerSession: 20n }, proofs: { fee: 7n } })
  await devnet.produceBlocks(12)
  const session = await chain.session({
    applicationAddress: devnet.account('app').address,
    serviceId: 'echo',
    height: 13n,
  })
  expect(session.header).toMatchObject({ sessionStartBlockHeight: 11n, sessionEndBlockHeight: 30n })
  expect([
    (await chain.sharedParams(10n)).numBlocksPerSession,
    (await chain.proofParams()).proofSubmissionFee.amount,
  ]).toEqual([10n, '7'])
})
