import { expect, test } from 'vitest'
import { simulate } from './simulate.js'
import { storyOf } from './story.js'

/** Each of these once showed a fault in the miner. */
const ONCE_FAILED = [68, 125, 198, 203, 1701, 1858, 1981, 6312]

const range = (first, count) => Array.from({ length: count }, (_, i) => first + i)

test.each([
  ['0 to 99', range(0, 100)],
  ['100 to 199', range(100, 100)],
  ['that once failed', ONCE_FAILED],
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
