import { expect, test } from 'vitest'
import { simulate } from './simulate.js'
import { storyOf } from './story.js'

/** Each of these once showed a fault in the miner, or in the checks. */
const ONCE_FAILED = [68, 125, 198, 203, 1701, 1858, 1981, 5189, 6312, 7962, 8678]
/** These fail if what is owed is not derived from the chain, or if a transaction goes to one node only. */
const GUARDS = [265, 380]

const range = (first, count) => Array.from({ length: count }, (_, i) => first + i)

test.each([
  ['0 to 99', range(0, 100)],
  // The totals are shares of ordinary runs, so the few chosen seeds go with a hundred of those.
  ['100 to 199, and the chosen ones,', [...new Set([...range(100, 100), ...ONCE_FAILED, ...GUARDS])]],
])('the seeds %s end with no slash, no lost pay and true reports', async (_, seeds) => {
  const totals = { sessions: 0, paidRelays: 0, exactEntries: 0, excused: 0 }
  for (const seed of seeds) {
    const { problems, tally } = await simulate(seed)
    expect(problems, `Replay it: npm run simulate -- --seed ${seed}`).toEqual([])
    totals.sessions += tally.sessions
    totals.exactEntries += tally.exactEntries
    totals.paidRelays += tally.paidRelays
    totals.excused += tally.excusedSlashes + tally.excusedLosses
  }
  // Excusing everything would pass too.
  expect(totals.paidRelays).toBeGreaterThan(10 * seeds.length)
  expect(totals.exactEntries).toBeGreaterThan(totals.sessions / 2)
  expect(totals.excused).toBeLessThan(totals.sessions / 4)
})

test('a seed replays exactly, whatever ran before it', async () => {
  const [first, other, again] = [await simulate(5), await simulate(6), await simulate(5)].map(({ world }) =>
    storyOf(world),
  )
  expect(first.length).toBeGreaterThan(20)
  expect(again).toEqual(first)
  expect(other).not.toEqual(first)
})
