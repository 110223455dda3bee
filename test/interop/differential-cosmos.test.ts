import { expect, test } from 'vitest'
import { compareWithCosmos, eventsAcrossOutage, realCosmosNode } from '../differential/cosmos.js'
import { useNetwork } from '../scenarios/support.js'
import { startRealNetwork } from './real-network.js'

const useChain = useNetwork(startRealNetwork, { blockMs: 500 })

test.each([
  [1, false],
  [2, true],
])('through the gateway, faulty Cosmos nodes answer as a sound one does (seed %i, cache %s)', async (seed, cache) => {
  const { calls, errors, wrong } = await compareWithCosmos({ seed, cache, rounds: 10, ...realCosmosNode(useChain()) })
  expect([calls, wrong, errors]).toEqual([500, [], []])
})

test('the events that are fetched after an outage are those that CometBFT sent', async () => {
  const [live, caughtUp] = await eventsAcrossOutage(realCosmosNode(useChain()))
  expect(caughtUp).toEqual(live)
})
