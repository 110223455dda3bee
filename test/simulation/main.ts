// npm run simulate                  10,000 seeds, on every core
// npm run simulate -- 500 20000     500 seeds, from 20,000 on
// npm run simulate -- --seed 1234   one seed, with its whole story
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { simulate } from './simulate.js'
import { storyOf } from './story.js'

const { values, positionals } = parseArgs({ allowPositionals: true, options: { seed: { type: 'string' } } })
const [count = 10_000, first = 0, step] = positionals.map(Number)

if (values.seed) {
  const { problems, world } = await simulate(Number(values.seed))
  console.log([...storyOf(world), ...problems].join('\n'))
  process.exitCode = Number(problems.length > 0)
} else if (step) {
  for (let seed = first; seed < first + count; seed += step) {
    const { problems, tally } = await simulate(seed).catch((error) => ({ problems: [error.stack], tally: {} }))
    process.send({ seed, problems, tally })
  }
} else {
  const totals = { seeds: 0, failed: 0 }
  function take({ seed, problems, tally }) {
    for (const [name, value] of Object.entries({ ...tally, seeds: 1, failed: Number(problems.length > 0) }))
      totals[name] = (totals[name] ?? 0) + value
    if (problems.length > 0) console.log(`Seed ${seed}: ${problems[0]} Replay it: npm run simulate -- --seed ${seed}`)
  }
  const cores = availableParallelism()
  const runShare = (_, i) =>
    once(fork(process.argv[1], [count - i, first + i, cores].map(String)).on('message', take), 'close')
  await Promise.all(Array.from({ length: cores }, runShare))
  console.log(totals)
  process.exitCode = Number(totals.failed > 0 || totals.seeds !== count)
}
