import { createRelayClient } from 'ringsum/client'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRingSigner } from 'ringsum/ring'
import { createStaker } from 'ringsum/staking'
import { expect, onTestFinished, test } from 'vitest'
import { startDevnetNetwork } from '../support/devnet-network.js'
import { coded } from '../support/errors.js'
import { openMarket } from '../support/market.js'
import { nextSession, settle, startRelayMiner } from '../support/network.js'

const stakerOn = ({ chain, devnet }, name, options = {}) =>
  createStaker({ chain, signer: createSecp256k1Signer(devnet.account(name)), ...options })

test('refuses another chain, and a gas price that the node would', async () => {
  const market = await openMarket()
  const plan = (options) => stakerOn(market, 'spare', options).plan({ type: 'stake-gateway', stake: 100n })
  await expect(plan({ chainId: 'pocket' })).rejects.toThrow(coded('staking/wrong-chain', /pocket-devnet/))
  await expect(plan({ gasPrice: '0.0000001upokt' })).rejects.toThrow(coded('staking/refused', /of 0.000001upokt/))
})

test('counts the simulated gas against the balance', async () => {
  const market = await openMarket()
  const staker = stakerOn(market, 'spare', { gasPrice: '1upokt' })
  const stake = (await market.chain.balance(staker.address)) - 1000n
  await expect(staker.plan({ type: 'stake-gateway', stake })).rejects.toThrow(
    coded('staking/refused', /needs at least/),
  )
})

test('the devnet pays rewards by the revenue shares', async () => {
  const network = await startDevnetNetwork()
  onTestFinished(() => network.close())
  const { chain, keys } = network
  const staker = createStaker({ chain, signer: createSecp256k1Signer(keys.supplier) })
  const endpoints = [{ url: `http://127.0.0.1:${network.relayPort}`, rpcType: 'rest' }]
  const services = [{ serviceId: 'echo', endpoints, shares: { [staker.address]: 75, [keys.spare.address]: 25 } }]
  await staker.send(await staker.plan({ type: 'stake-supplier', ownerAddress: staker.address, services }))

  await using _miner = await startRelayMiner(network)
  const session = await nextSession(network)
  const before = await chain.balance(keys.spare.address)
  await createRelayClient({ chain, signer: createRingSigner(keys.app) }).relay({})
  await settle(network, session)
  // One relay is worth 4200. The supplier's side gets 70% of that and of the 10% inflation, which is 3234.
  expect((await chain.balance(keys.spare.address)) - before).toBe(808n)
})
