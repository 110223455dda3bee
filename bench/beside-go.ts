import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'yaml'
import { goClient, goEnvironment } from '../test/interop/real-network.js'
import { pathConfig } from '../test/support/network.js'
import { peer } from '../test/support/peers.js'
import { freePorts, startCommand, startProcess, until } from '../test/support/processes.js'
import { compared, type Pair, type Row } from './measure.js'
import { cpuMicrosecondsOf, residentMbOf } from './processes.js'
import { signedRequestsFile } from './signed-requests.js'
import { startTwoSuppliers } from './two-suppliers.js'

/** Below 1 for a trial, whose figures mean little. */
const SCALE = Number(process.env.BENCH_SCALE ?? 1)
const SIDES = ['ours', 'go'] as const
/** A gateway's probes are paid relays too. */
const MAX_PROBES = 200

type Side = (typeof SIDES)[number]
type Market = Awaited<ReturnType<typeof startTwoSuppliers>>
type Load = { answered: number; cpu_us_per_relay: number; p50_ms: number; p99_ms: number }
type Run = (side: Side, count: number, ...flags: string[]) => Promise<Load>

async function inTurn(rounds: number, run: (side: Side) => Promise<Load>): Promise<Pair<Load>[]> {
  const results: Pair<Load>[] = []
  while (results.length < rounds) results.push({ ours: await run('ours'), go: await run('go') })
  return results
}

const pick = (rounds: Pair<Load>[], field: keyof Load, extra: Pair<number> = { ours: 0, go: 0 }): Pair<number>[] =>
  rounds.map(({ ours, go }) => ({ ours: ours[field] + extra.ours, go: go[field] + extra.go }))

/** `pocketd load` checks every reply, and counts the CPU of the process and its children until they are idle. */
async function load({ network }: Market, pid: number, count: number, flags: string[]): Promise<Load> {
  const wanted = Math.ceil(count * SCALE)
  const [result] = await goClient(network, 'load', '-count', `${wanted}`, '-pid', `${pid}`, ...flags)
  if (result.answered !== wanted) throw new Error(`Some relays failed: ${JSON.stringify(result)}`)
  return result
}

/** Both gateways are in front of our relayminer. Ours treats the service as an EVM chain, with probes and hedges. */
async function gatewayRounds(market: Market, paid: Pair<number>): Promise<Pair<Load>[]> {
  const { network, sides } = market
  const { file, url } = await pathConfig(network, {
    type: 'evm',
    blocked_suppliers: [sides.go.address],
    rpc_types: ['json_rpc'],
  })
  const [config, bare] = [join(network.home, 'gateway.yaml'), `127.0.0.1:${await freePorts()}`]
  writeFileSync(config, stringify(file))
  await using ours = startCommand('gateway', ['start', '--config', config, '--host', '127.0.0.1'])
  await using go = startProcess(peer('pocket'), ['bare-gateway', '-supplier', sides.ours.address, bare], {
    env: goEnvironment(network),
  })
  await until('our gateway', () =>
    fetch(`${url}/ready`).then(
      ({ ok }) => ok,
      () => false,
    ),
  )
  await until("Go's", () => fetch(`http://${bare}`).catch(() => false))
  const gateways = {
    ours: { pid: ours.pid, url: `${url}/v1`, count: 20_000 },
    go: { pid: go.pid, url: `http://${bare}`, count: 5000 },
  }

  const rounds = await inTurn(4, async (side) => {
    const { pid, url: plain, count } = gateways[side]
    const result = await load(market, pid as number, count, ['-plain', plain])
    paid.ours += result.answered
    return result
  })
  return rounds.slice(1)
}

/** Gives the CPU of the claim and the proof, for each relay; and throws unless the chain paid for all. */
async function settle(market: Market, least: Pair<number>, doubtful: Pair<number>): Promise<Pair<number>> {
  const { network, session, sides } = market
  await market.hurry()
  await network.skipTo(session.claimOpen - 1n)
  const cpuOf = (side: Side): number => cpuMicrosecondsOf(sides[side].pid as number)
  const before = { ours: cpuOf('ours'), go: cpuOf('go') }
  await network.skipTo(session.proofClose)
  const settlements = await network.chain.settlements(session.proofClose)
  const [ours = 0, go = 0] = SIDES.map((side) => {
    const found = settlements.find(({ operatorAddress }) => operatorAddress === sides[side].address)
    const relays = found?.outcome === 'settled' ? Number(found.relays) : 0
    console.error(`${side}: ${relays} relays settled, of ${least[side]} over HTTP and up to ${doubtful[side]} others`)
    // Go's RelayMiner drops relays when its buffers are full, which only lowers its cost.
    if (relays >= (side === 'ours' ? least.ours : 1) && relays <= least[side] + doubtful[side])
      return (cpuOf(side) - before[side]) / relays
    throw new Error(`The settlement of ${side} is wrong.\n${sides[side].output().slice(-2000)}`)
  })
  return { ours, go }
}

export async function besideGoRows(): Promise<Row[]> {
  await using market = await startTwoSuppliers()
  const { sides } = market
  const paid = { ours: 0, go: 0 }
  const doubtful = { ours: MAX_PROBES, go: 0 }
  const run: Run = async (side, count, ...flags) => {
    const supplier = sides[side].address
    const size = flags.includes('-size') ? Number(flags[flags.indexOf('-size') + 1]) : 100
    const file = await signedRequestsFile(market, {
      supplier,
      count: Math.ceil(count * SCALE),
      size,
      overWebSocket: flags.includes('websocket'),
    })
    const result = await load(market, sides[side].pid as number, count, [
      '-supplier',
      supplier,
      '-signed',
      file,
      ...flags,
    ])
    // Over a WebSocket each of the two messages may make a leaf.
    if (flags.includes('websocket')) doubtful[side] += 2 * result.answered
    else paid[side] += result.answered
    return result
  }
  const counts = (side: Side, ours: number, go: number): number => ({ ours, go })[side]

  async function fiveRounds(): Promise<{ rounds: Pair<Load>[]; peakMb: Pair<number> }> {
    const peakMb = { ours: 0, go: 0 }
    const sampler = setInterval(() => {
      for (const side of SIDES) peakMb[side] = Math.max(peakMb[side], residentMbOf(sides[side].pid as number))
    }, 1000)
    const rounds = inTurn(5, (side) => run(side, 20_000))
    return { rounds: await rounds.finally(() => clearInterval(sampler)), peakMb }
  }

  const small = await fiveRounds()
  const paced = await inTurn(3, (side) => run(side, 1000, '-rate', '200'))
  const sockets = await inTurn(3, (side) => run(side, counts(side, 10_000, 2000), '-type', 'websocket'))
  const large = await inTurn(3, (side) => run(side, counts(side, 5000, 1500), '-size', '50000'))
  const huge = await inTurn(3, (side) => run(side, 200, '-size', '1000000', '-conns', '8'))
  const gateways = await gatewayRounds(market, paid)
  const claiming = await settle(market, paid, doubtful)

  return [
    compared('Relayminer, small bodies, µs a relay', pick(small.rounds, 'cpu_us_per_relay', claiming), {
      least: 5,
      charted: 'Relayminer',
    }),
    compared('The same with 50 KB replies', pick(large, 'cpu_us_per_relay', claiming), {
      least: 3.5,
      charted: '50 KB replies',
    }),
    compared('The same with 1 MB replies', pick(huge, 'cpu_us_per_relay', claiming), { least: 1 }),
    compared('WebSocket, µs a message and its answer', pick(sockets, 'cpu_us_per_relay', claiming), {
      least: 3.5,
      charted: 'WebSocket',
    }),
    compared('Of each, claim and proof, µs a relay', [claiming], { digits: 1 }),
    compared('Latency at 200 relays a second, p50, ms', pick(paced, 'p50_ms'), { least: 1, digits: 1 }),
    compared('The same, p99', pick(paced, 'p99_ms'), { least: 1, digits: 1 }),
    compared('Peak memory at 100,000 relays in a session, MB', [small.peakMb], { least: 3 }),
    compared('Gateway, beside a bare one in Go, µs a request', pick(gateways, 'cpu_us_per_relay'), {
      least: 3.5,
      charted: 'Gateway',
    }),
  ]
}
