import type { Row } from './measure.js'
import { SESSION_BLOCKS, startRelayMiner } from './relayminer.js'

const LARGE_SESSION = Number(process.env.BENCH_RELAYS ?? 1_000_000)
const SESSIONS = 50
const RELAYS_PER_SESSION = 2000
const TIMER_MS = 10

type RelayMiner = Awaited<ReturnType<typeof startRelayMiner>>

/** Takes the session that ends at `end` to its settlement, which must be for exactly these relays. */
async function settle(miner: RelayMiner, end: bigint, relays: number, blockMs: number): Promise<void> {
  const settled = await miner.settle(end, blockMs)
  if (settled !== relays) throw new Error(`${relays} relays were sent, and ${settled} settled.`)
}

const row = (name: string, value: number, limit?: number): Row => ({
  name,
  ours: value.toFixed(0),
  peer: '',
  result: '',
  target: limit === undefined ? undefined : { text: `under ${limit}`, met: value < limit },
})

export async function largeSessionRows(): Promise<Row[]> {
  const miner = await startRelayMiner()
  try {
    await miner.longestTurnMs()
    await miner.serve(LARGE_SESSION)
    const [serving, disk] = [(await miner.longestTurnMs()) - TIMER_MS, miner.diskMb()]
    await settle(miner, SESSION_BLOCKS, LARGE_SESSION, 3000)
    const name = `One session of ${LARGE_SESSION.toLocaleString('en')} relays`
    return [
      row(`${name}, peak resident MB`, miner.peakMb(), 400),
      row(`${name}, longest stall in claim and proof, ms`, (await miner.longestTurnMs()) - TIMER_MS, 50),
      row(`${name}, longest turn of the event loop while saturated, ms`, serving),
      row(`${name}, store MB before its claim`, disk),
      row(`${name}, store MB once settled`, miner.diskMb()),
    ]
  } finally {
    await miner.close()
  }
}

export async function manySessionsRows(): Promise<Row[]> {
  const miner = await startRelayMiner()
  const samples: { memory: number; disk: number }[] = []
  try {
    for (let end = SESSION_BLOCKS; samples.length < SESSIONS; end += SESSION_BLOCKS) {
      await miner.serve(RELAYS_PER_SESSION)
      await settle(miner, end, RELAYS_PER_SESSION, 150)
      samples.push({ memory: miner.residentMb(), disk: miner.diskMb() })
    }
  } finally {
    await miner.close()
  }
  return (['memory', 'disk'] as const).map((kind) => {
    const peakOf = (from: number): number => Math.max(...samples.slice(from, from + 10).map((sample) => sample[kind]))
    const [early, late] = [peakOf(10), peakOf(40)]
    return {
      name: `${SESSIONS} sessions of ${RELAYS_PER_SESSION} relays, ${kind} MB in sessions 11 to 20; 41 to 50`,
      ours: `${early.toFixed(0)}; ${late.toFixed(0)}`,
      peer: '',
      result: '',
      target: { text: 'within 10%', met: late <= early * 1.1 },
    }
  })
}
