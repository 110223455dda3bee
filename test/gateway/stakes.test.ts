import { createGateway } from 'ringsum/gateway'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createStaker } from 'ringsum/staking'
import { expect, onTestFinished, test } from 'vitest'
import { text, utf8 } from '../support/bytes.js'
import { engine, openMarket } from '../support/market.js'

test('a new stake and a new delegation are used without a restart', async () => {
  const backend = { url: 'http://backend.test' }
  const { devnet, chain, signerOf, toMiner } = await openMarket({
    genesis: { blockMs: 50, services: { echo: 100n, other: 100n }, sharedParams: { gracePeriodEndOffsetBlocks: 1n } },
    miner: { services: { echo: { backend }, other: { backend } } },
  })
  const applications = ['app', 'spare'].map((name) => devnet.account(name).address)
  const gateway = createGateway({
    chain,
    engine,
    signer: signerOf('gateway'),
    http: toMiner(),
    mode: 'centralized',
    applications,
  })
  onTestFinished(() => gateway.close())
  const ask = async (url) => text((await gateway.handle({ method: 'GET', url, headers: [], body: utf8('') })).body)
  const staker = createStaker({ chain, signer: createSecp256k1Signer(devnet.account('spare')) })
  const act = async (action) => staker.send(await staker.plan(action))

  expect(await ask('/other')).toMatch(/does not serve/)
  await act({ type: 'stake-application', serviceId: 'other', stake: 100_000_000_000n })
  await expect.poll(() => ask('/other')).toMatch(/does not delegate/)
  await act({ type: 'delegate', gatewayAddress: devnet.account('gateway').address })
  await expect.poll(() => ask('/other')).toMatch(/"result"/)
})
