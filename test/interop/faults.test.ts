import { describe, expect, test } from 'vitest'
import { act, clientOf, faultScenarios } from '../scenarios/faults.js'
import { useNetwork } from '../scenarios/support.js'
import { nextSession, relayMinerFlags, startRelayMiner, untilClaimed } from '../support/network.js'
import { runCommand } from '../support/processes.js'
import { startRealNetwork } from './real-network.js'

faultScenarios(startRealNetwork)

describe('a node with no index of transactions', () => {
  const useChain = useNetwork(startRealNetwork)
  const doctor = async (network) =>
    JSON.stringify((await runCommand('relayminer', ['doctor', ...relayMinerFlags(network), '--json'])).stdout)

  test('confirms a stake from its blocks', async () => {
    const network = useChain()
    await network.restartNode((config) => config.replace(/^indexer = .*/m, 'indexer = "null"'))
    const included = await act(network, network.keys.spare, { type: 'stake-gateway', stake: 1_000_000n })
    expect(included.gasUsed).toBeGreaterThan(0n)
    expect(await doctor(network)).toMatch(/node\/no-tx-index/)
  })

  test('that discards its results too still stakes, is paid, and says what it lacks', async () => {
    const network = useChain()
    await network.restartNode((config) =>
      config.replace(/^discard_abci_responses = .*/m, 'discard_abci_responses = true'),
    )
    expect(await act(network, network.keys.spare, { type: 'stake-gateway', stake: 2_000_000n })).toMatchObject({
      resultUnknown: true,
    })
    await using miner = await startRelayMiner(network)
    const session = await nextSession(network)
    await clientOf(network, network.keys.app).relay({ body: 'hello' })
    await untilClaimed(network, session)
    const before = await network.chain.balance(network.keys.supplier.address)
    await miner.printed(/"relays":1,"claimed":4200,"settled":4200,"inferred":true,"msg":"session settled"/)
    expect(await network.chain.balance(network.keys.supplier.address)).toBeGreaterThan(before + 3000n)
    expect(await doctor(network)).toMatch(/node\/no-block-results/)
  })
})
