import { expect, test } from 'vitest'
import { compareWithAnvil } from '../differential/evm.js'

test.each([
  [1, false],
  [2, true],
])('through the gateway, faulty anvil nodes answer as a sound one does (seed %i, cache %s)', async (seed, cache) => {
  const { calls, errors, wrong, reorganisations, deaths } = await compareWithAnvil({ seed, cache, rounds: 24 })
  expect(wrong).toEqual([])
  expect(errors.length, JSON.stringify(errors)).toBeLessThan(calls / 1000)
  expect(Math.min(calls / 1000, reorganisations, deaths)).toBeGreaterThan(1)
})
