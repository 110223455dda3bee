import { openMixedNetwork, SESSION_BLOCKS, tenSuppliers } from '../test/support/mixed-network.js'
import { formatSpread, type Row, spreadOf } from './measure.js'

const ROUNDS = 3
const READS = 20_000
const CALLERS = 16
const BACKEND_MS = 10

/** The 99th percentile of the time to answer, in milliseconds, across five session boundaries. */
async function p99Of(traits: Record<string, { isDead?: boolean }>, dies?: string): Promise<number> {
  await using network = await openMixedNetwork(traits)
  await network.gateway.probe()
  const times: number[] = []
  let next = 0

  async function read(): Promise<void> {
    for (let i = next++; i < READS; i = next++) {
      if (i % (READS / (5 * SESSION_BLOCKS)) === 0) await network.advance()
      if (dies && i === READS / 2) Object.assign(traits[dies] as object, { isDead: true })
      const startedAt = performance.now()
      const { error } = await network.call(i % 2 ? 'eth_blockNumber' : 'eth_getBalance')
      if (error) throw new Error(`A read failed: ${error.message}`)
      times.push(performance.now() - startedAt)
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, read))
  return times.sort((a, b) => a - b)[Math.floor(0.99 * times.length)] as number
}

export async function badSupplierRows(): Promise<Row[]> {
  const [mixed, honest]: [number[], number[]] = [[], []]
  for (let round = 0; round < ROUNDS; round++) {
    const names = Object.keys(tenSuppliers())
    honest.push(await p99Of(Object.fromEntries(names.map((name) => [name, { delayMs: BACKEND_MS, isDead: false }]))))
    mixed.push(await p99Of(tenSuppliers(BACKEND_MS), 'dying'))
  }
  const ratio = spreadOf(mixed.map((ms, i) => ms / (honest[i] as number)))
  return [
    {
      name: 'Gateway p99 with six of ten suppliers bad, ms',
      ours: formatSpread(spreadOf(mixed), 1),
      peer: '',
      result: `${formatSpread(ratio, 2)} times that with ten honest ones`,
      target: { text: 'at most 2', met: ratio.median <= 2 },
    },
  ]
}
