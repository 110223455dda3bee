import { startPostgres } from '../test/support/databases.js'
import { formatSpread, type Row, spreadOf } from './measure.js'
import { cpuMicrosecondsOf } from './processes.js'
import { type RelayMinerSetup, startRelayMiner } from './relayminer.js'

const ROUNDS = 3
const RELAYS = 15_000

interface Variant extends RelayMinerSetup {
  name: string
  relays?: number
  /** Rounds to let tables be built and code be compiled. */
  warmUp?: number
  forged?: boolean
  /** The most that it may cost over the first row, as a fraction. */
  most?: number
}

/** Our relayminer beside itself, on the devnet. All are up at once, and take turns. */
export async function variantRows(): Promise<Row[]> {
  await using postgres = await startPostgres()
  const variants: Variant[] = [
    { name: 'Relayminer on the devnet, one worker, µs a relay' },
    { name: 'The same with two workers', workers: 2, warmUp: 2, most: 0.2 },
    { name: 'The same on PostgreSQL', env: { RINGSUM_DATABASE_URL: postgres.url } },
    { name: 'The same over 1,000 applications', applications: 1000, warmUp: 5, most: 0.25 },
    {
      name: "The same in mainnet's shape: 200 operators, 100 applications, 30 services, one relay in 100 mined",
      ...{ operators: 200, applications: 100, services: 30, minedOneIn: 100, warmUp: 2 },
    },
    { name: 'The same with TLS', tls: true },
    { name: 'The same with `--engine noble`', flags: ['--engine', 'noble'], relays: 300 },
    { name: 'Refusing a forged relay', forged: true },
  ]
  const running: { variant: Variant; miner: Awaited<ReturnType<typeof startRelayMiner>>; costs: number[] }[] = []
  const ofPostgres: number[] = []
  try {
    for (const variant of variants) {
      const miner = await startRelayMiner(variant)
      running.push({ variant, miner, costs: [] })
      await miner.serve((variant.relays ?? RELAYS) * (variant.warmUp ?? 1), variant)
    }
    for (let round = 0; round < ROUNDS; round++) {
      for (const { variant, miner, costs } of running) {
        const { relays = RELAYS } = variant
        const [before, databaseBefore] = [miner.cpuMicroseconds(), cpuMicrosecondsOf(postgres.pid())]
        await miner.serve(relays, variant)
        costs.push((miner.cpuMicroseconds() - before) / relays)
        if (variant.env) ofPostgres.push((cpuMicrosecondsOf(postgres.pid()) - databaseBefore) / relays)
      }
    }
  } finally {
    for (const { miner } of running) await miner.close()
  }

  const rows = running.map(({ variant: { name, most }, costs }, i): Row => {
    const ratio = spreadOf(costs.map((cost, round) => cost / (running[0]?.costs[round] as number)))
    return {
      name,
      ours: formatSpread(spreadOf(costs)),
      peer: '',
      result: i > 0 ? `${formatSpread(ratio, 2)} times one worker's` : '',
      target: most === undefined ? undefined : { text: `within ${most * 100}%`, met: ratio.median <= 1 + most },
    }
  })
  return [
    ...rows,
    { name: "PostgreSQL's own CPU, µs a relay", ours: formatSpread(spreadOf(ofPostgres)), peer: '', result: '' },
  ]
}
