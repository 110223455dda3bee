import { MemoryLevel } from 'memory-level'
import { createChain } from 'ringsum/chain'
import { createRelayClient } from 'ringsum/client'
import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
import { createSecp256k1Signer } from 'ringsum/keys'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { createRingSigner } from 'ringsum/ring'
import { createStaker } from 'ringsum/staking'
import { describe, expect, onTestFinished, test } from 'vitest'
import { engine, httpOn } from '../support/market.js'
import { claimOf, eventsAt, nextSession, settle, startRelayMiner } from '../support/network.js'
import { until } from '../support/processes.js'
import { expectPaid, useNetwork } from './support.js'

export const clientOf = ({ chain }, key, options = {}) =>
  createRelayClient({ chain, engine, signer: createRingSigner({ ...key, engine }), ...options })

export async function act({ chain }, key, action) {
  const staker = createStaker({ chain, signer: createSecp256k1Signer(key) })
  return staker.send(await staker.plan(action))
}

export function send({ chain }, from, toAddress, amount) {
  const message = { fromAddress: from.address, toAddress, amount: [{ denom: 'upokt', amount: `${amount}` }] }
  const transactor = createTransactor({ node: chain, signer: createSecp256k1Signer(from) })
  return transactor.send({ messages: [packMessage(MsgSendSchema, message)], timeoutHeight: 1_000_000n })
}

/** Ordinary faults that each used to end in a slash. They run in turn on one chain, and the last leaves its ring broken. */
export function faultScenarios(start) {
  describe('a supplier is not slashed', () => {
    const useChain = useNetwork(start, { multisigGateway: true })

    test('for a relay whose proof is too large to simulate over abci_query', async () => {
      const network = useChain()
      const chain = createChain({ rpcUrl: network.rpcUrl, pollMs: 100 })
      const miner = await createRelayMiner({
        chain,
        engine,
        store: await openRelayStore(new MemoryLevel()),
        operators: [{ signer: createSecp256k1Signer(network.keys.supplier) }],
        services: { echo: { backend: { url: 'http://backend.test' } } },
        http: httpOn(async () => ({ status: 200, headers: [], body: new Uint8Array(1) })),
      })
      onTestFinished(() => miner.close().then(chain.close))
      const session = await nextSession(network)
      const http = httpOn(async ({ body }) => ({ status: 200, headers: [], body: await miner.serve(body) }))
      await clientOf(network, network.keys.app, { http }).relay({ body: 'x'.repeat(520_000) })
      expectPaid(await settle(network, session), 1)
    })

    test('with two sessions, money for one proof, and a restart in the claim window', async () => {
      const network = useChain()
      const { chain, keys } = network
      await act(network, keys.spare, { type: 'stake-application', stake: 100_000_000_000n, serviceId: 'echo' })
      await send(network, keys.supplier, keys.spare.address, (await chain.balance(keys.supplier.address)) - 151n)
      await using first = await startRelayMiner(network, '--workers', '2')
      const session = await nextSession(network)
      for (const key of [keys.app, keys.spare]) await clientOf(network, key).relay({ body: 'hello' })

      await network.skipTo(session.claimOpen)
      await first.printed(/session claimed/)
      await first.stop('SIGKILL')
      await using second = await startRelayMiner(network, '--workers', '2')
      await second.printed(/Send it at least \d+ upokt/)
      await network.skipTo(session.proofOpen)
      await second.printed(/session proved/)
      await network.skipTo(session.proofClose)
      const [settled, slashed] = await Promise.all(
        ['EventClaimSettled', 'EventSupplierSlashed'].map((type) => eventsAt(network, session.proofClose, type)),
      )
      expect([settled.length, slashed]).toEqual([1, []])
      await send(network, keys.spare, keys.supplier.address, 1_000_000n)
    })

    test('when an application delegates to a multisig gateway mid-session', async () => {
      const network = useChain()
      await using miner = await startRelayMiner(network, '--workers', '2')
      const session = await nextSession(network)
      await clientOf(network, network.keys.app).relay({ body: 'hello' })
      await act(network, network.keys.app, { type: 'delegate', gatewayAddress: network.multisigAddress })
      await network.skipTo(session.claimOpen)
      await miner.printed(/multisig account never has one/)
      await network.skipTo(session.claimClose)
      expect(await claimOf(network, session)).toBeUndefined()
      await network.skipTo(session.proofClose)
      await until('the report', () => /"reason":"[^"]*multisig[^\n]*session unsettled/.test(miner.output()))
      expect(await eventsAt(network, session.proofClose, 'EventSupplierSlashed')).toEqual([])
    })
  })
}
