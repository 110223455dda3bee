import { createRelayClient } from 'ringsum/client'
import { createKernel } from 'ringsum/kernel'
import { mineRelay } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { describe, expect, test } from 'vitest'
import { hex } from '../support/bytes.js'
import { nextSession, RELAY_PRICE, settle, startGateway, startRelayMiner, untilClaimed } from '../support/network.js'
import { callThrough, expectPaid, inParallel, rpcCall, useNetwork } from './support.js'

/**
 * Our gateway or client through our relayminer, on whichever chain `start` gives. All 2,000 relays of the first test
 * must fall into one session of `sessionBlocks`.
 */
export function paidRelayScenarios(start, sessionBlocks = 100n) {
  describe('where every claim needs a proof', () => {
    const useChain = useNetwork(start, { sessionBlocks })

    test('2,000 JSON-RPC relays and some REST ones are paid, and those that the backend failed are not', async () => {
      const network = useChain()
      const { chain, keys } = network
      await using miner = await startRelayMiner(network, '--gas-prices', '0.000001upokt', '--workers', '2')
      await using gateway = await startGateway(network, 'gateway', '--workers', '2')
      const session = await nextSession(network)
      const stakeOf = async () => BigInt((await chain.application(keys.app.address)).stake.amount)
      const [stake, balance] = [await stakeOf(), await chain.balance(keys.supplier.address)]

      const app = `applicationAddr=${keys.app.address}`
      await callThrough(`${gateway.url}/echo?${app}`, 2000)
      const rest = await (await fetch(`${gateway.url}/echo/v1/items?page=2&${app}`)).json()
      expect(rest.result).toMatchObject({ method: 'GET', uri: '/v1/items?page=2' })
      for (const status of [404, 500, 503])
        expect((await fetch(`${gateway.url}/echo/status/${status}?${app}`)).status).toBe(status)

      expectPaid(await settle(network, session), 2002)
      // The application pays a tenth more than the claim, and the supplier gets seven tenths of that sum.
      const paid = (2002n * RELAY_PRICE * 11n) / 10n
      const fees = 100n + 1n + 1n
      expect(stake - (await stakeOf())).toBe(paid)
      expect((await chain.balance(keys.supplier.address)) - balance).toBe((paid * 7n) / 10n - fees)
      const [settlement] = await chain.settlements(session.proofClose)
      expect(settlement).toMatchObject({
        outcome: 'settled',
        relays: 2002n,
        settled: 2002n * RELAY_PRICE,
        proofRequired: true,
      })
      expect(settlement.rewards.get(keys.supplier.address)).toBe((paid * 7n) / 10n)
      await miner.printed(/"relays":2002,.*"session settled"/)
      expect(miner.output()).not.toMatch(/"level":"error"/)
      expect([await gateway.stop(), await miner.stop()]).toEqual([0, 0])
    })

    test('no relay is lost to kill -9 while serving, or between the claim and the proof', async () => {
      const network = useChain()
      await using gateway = await startGateway(network, 'app')
      const session = await nextSession(network)
      for (let life = 0; life < 2; life++) {
        await using _ = await startRelayMiner(network)
        await callThrough(`${gateway.url}/echo`, 50)
      }
      {
        await using _ = await startRelayMiner(network)
        await untilClaimed(network, session)
      }
      await using _ = await startRelayMiner(network)
      expectPaid(await settle(network, session), 100)
    })
  })

  describe('where only large claims need a proof, and the target is 10 relays a session', () => {
    const useChain = useNetwork(start, { proofProbability: 0, proofThreshold: 500_000n, targetRelays: 10n })

    test('a small claim is paid with no proof; then the difficulty rises, and only relays below the target are claimed', async () => {
      const network = useChain()
      const engine = await createKernel()
      const client = createRelayClient({
        chain: network.chain,
        engine,
        signer: createRingSigner({ ...network.keys.app, engine }),
      })
      const send = (count) => inParallel(count, (id) => client.relay({ body: rpcCall(id) }))
      await using _ = await startRelayMiner(network)

      const easy = await nextSession(network)
      await send(40)
      expectPaid(await settle(network, easy, { proofRequired: false }), 40, { proofRequired: false })

      const hard = await nextSession(network)
      const { targetHash } = await network.chain.miningTerms({
        serviceId: 'echo',
        height: hard.header.sessionStartBlockHeight,
      })
      expect(hex(targetHash)).toBe(`3${'f'.repeat(63)}`)
      const payable = (await send(400)).filter(({ relay }) => hex(mineRelay(relay).hash) < hex(targetHash)).length
      expect(payable).toBeLessThan(200)
      expectPaid(await settle(network, hard), payable, { value: 4n * BigInt(payable) * RELAY_PRICE })
    })
  })
}
