// The differential tests of the gateway, with more seeds and longer chains than the interop tests have.

import { describe, expect, test } from 'vitest'
import { compareWithCosmos, realCosmosNode } from '../differential/cosmos.js'
import { compareWithAnvil } from '../differential/evm.js'
import { startRealNetwork } from '../interop/real-network.js'
import { useNetwork } from '../scenarios/support.js'

const RUNS = Array.from({ length: Number(process.env.DIFFERENTIAL_SEEDS ?? 10) }, (_, i) => [100 + i, i % 2 === 1])

function expectRight({ calls, errors, wrong }) {
  expect(wrong).toEqual([])
  expect(errors.length, JSON.stringify(errors)).toBeLessThan(calls / 1000)
}

test.each(RUNS)('anvil, seed %i, cache %s', async (seed, cache) => {
  expectRight(await compareWithAnvil({ seed, cache, rounds: 60 }))
})

describe('Cosmos', () => {
  const useChain = useNetwork(startRealNetwork, { blockMs: 500 })

  test.each(RUNS)('seed %i, cache %s', async (seed, cache) => {
    expectRight(await compareWithCosmos({ seed, cache, rounds: 30, ...realCosmosNode(useChain()) }))
  })
})
