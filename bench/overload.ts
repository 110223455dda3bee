import { toBinary } from '@bufbuild/protobuf'
import { createKernel } from 'ringsum/kernel'
import { createSecp256k1Signer } from 'ringsum/keys'
import { jsonResponse } from 'ringsum/net'
import { listen } from 'ringsum/net/node'
import {
  encodeHttpRequest,
  encodeHttpResponse,
  RelayRequestSchema,
  RelayResponseSchema,
  signRelayRequest,
  signRelayResponse,
} from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { startDevnetNetwork } from '../test/support/devnet-network.js'
import { currentSession, startPathGateway, startRelayMiner } from '../test/support/network.js'
import { openCallers, type Tally, type Traffic } from './callers.js'
import { formatSpread, type Row, spreadOf } from './measure.js'
import { residentMbOf } from './processes.js'

const ROUNDS = Number(process.env.OVERLOAD_ROUNDS ?? 3)
const WARM_UP_MS = 5000
const SETTLE_MS = 1500
const MEASURE_MS = 3000
const CONNECTIONS = 4000
/** Enough to keep every worker busy, and too few to overload one. */
const CALLERS_IN_TURN = 128
/** A relayminer's process serves the very same request three times. */
const SERVINGS = 3
const SIGNED_REQUESTS = 15_000 * (1 + ROUNDS)
const MB_PER_PROCESS = 640
const CALL = '{"jsonrpc":"2.0","id":1,"method":"eth_blockNumber"}'

type Network = Awaited<ReturnType<typeof startDevnetNetwork>>

const engine = await createKernel()

function post(path: string, body: Uint8Array): Buffer {
  const head = `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n\r\n`
  return Buffer.concat([Buffer.from(head), body])
}

const isServed = (answer: string): boolean => answer.startsWith('HTTP/1.1 200') && answer.includes('"result"')
const p99Of = (samples: number[]): number =>
  samples.toSorted((a, b) => a - b)[Math.floor(samples.length * 0.99)] ?? Number.POSITIVE_INFINITY
const costOf = ({ served, cpuMicroseconds }: Tally): number => cpuMicroseconds / served.length
const rateOf = ({ served, seconds }: Tally): number => served.length / seconds

async function signedRequests(network: Network): Promise<Buffer[]> {
  const { app, gateway, supplier } = network.keys
  const { header: sessionHeader } = await currentSession(network)
  const signer = createRingSigner({ ...gateway, engine })
  const payload = encodeHttpRequest({ method: 'POST', url: 'http://127.0.0.1', headers: [], body: Buffer.from(CALL) })
  const ring = [app.publicKey, gateway.publicKey]
  const requests: Buffer[] = []
  while (requests.length < SIGNED_REQUESTS) {
    const request = { sessionHeader, supplierOperatorAddress: supplier.address, payload, ring, signer }
    requests.push(post('/', toBinary(RelayRequestSchema, await signRelayRequest(request))))
  }
  return requests
}

/** Gives one signed answer to every relay, so that the gateway, and not its supplier, is what runs out. */
async function startInstantSupplier(network: Network): Promise<AsyncDisposable> {
  const response = await signRelayResponse({
    sessionHeader: (await currentSession(network)).header,
    payload: encodeHttpResponse(jsonResponse(200, { jsonrpc: '2.0', id: 1, result: '0x1' })),
    signer: createSecp256k1Signer(network.keys.supplier),
  })
  const bytes = toBinary(RelayResponseSchema, response)
  return listen({
    port: network.relayPort,
    handler: (request, reply) => request.resume().on('end', () => reply.end(bytes)),
  })
}

/** Finds the capacity and then offers three times as much, in turns, so that a drifting machine affects both alike. */
async function rowsOf(
  name: string,
  server: { pid: number; port: number; workers: number },
  traffic: Traffic,
): Promise<Row[]> {
  using callers = await openCallers(server, traffic, CONNECTIONS)
  await callers.inTurn(CALLERS_IN_TURN, WARM_UP_MS, 0)
  let peakMb = 0
  const sampler = setInterval(() => {
    peakMb = Math.max(peakMb, residentMbOf(server.pid))
  }, 500).unref()
  const rounds: { capacity: number; full: Tally; over: Tally }[] = []
  try {
    while (rounds.length < ROUNDS) {
      const full = await callers.inTurn(CALLERS_IN_TURN, SETTLE_MS, MEASURE_MS)
      const capacity = rateOf(full)
      rounds.push({ capacity, full, over: await callers.atRate(3 * capacity, SETTLE_MS, MEASURE_MS) })
    }
  } finally {
    clearInterval(sampler)
  }

  const spread = (of: (round: (typeof rounds)[number]) => number) => spreadOf(rounds.map(of))
  const offered = spread(({ capacity, over }) => over.sent / over.seconds / capacity)
  const kept = spread(({ capacity, over }) => (100 * rateOf(over)) / capacity)
  const refusal = spread(({ over }) => p99Of(over.refused))
  const failed = spread(({ over }) => over.failed).max
  const mostMb = MB_PER_PROCESS * (server.workers === 1 ? 1 : server.workers + 1)
  const row = (what: string, ours: string, target?: Row['target']): Row => ({
    name: what,
    ours,
    peer: '',
    result: '',
    target,
  })
  return [
    row(
      `${name}, \`--workers ${server.workers}\`: capacity, relays a second`,
      formatSpread(spread(({ capacity }) => capacity)),
    ),
    row('Load offered, times that', formatSpread(offered, 1), { text: '3', met: offered.median >= 2.85 }),
    row('Throughput kept, %', formatSpread(kept), { text: '90', met: kept.median >= 90 }),
    row(
      'CPU for each served relay, with the refusals, times that at capacity',
      formatSpread(
        spread(({ full, over }) => costOf(over) / costOf(full)),
        2,
      ),
    ),
    row('A refusal, p99, ms', formatSpread(refusal), { text: '100', met: refusal.median <= 100 }),
    row('A served relay, p99, ms', formatSpread(spread(({ over }) => p99Of(over.served)))),
    row('Answers that were neither', `${failed}`, { text: '0', met: failed === 0 }),
    row('Peak memory, MB', peakMb.toFixed(0), { text: `${mostMb}`, met: peakMb <= mostMb }),
  ]
}

/** Each server as it is shipped, on the devnet, at three times what it can serve. */
export async function overloadRows(): Promise<Row[]> {
  const network = await startDevnetNetwork({ sessionBlocks: 10_000n, targetRelays: 10n ** 9n })
  const rows: Row[] = []
  try {
    const signed = await signedRequests(network)
    for (const workers of [1, 2]) {
      await using miner = await startRelayMiner(network, '--workers', `${workers}`)
      const unused = Array.from({ length: SERVINGS }, () => signed).flat()
      // If they run out, the first is refused as a replay, which the table shows.
      const next = (): Buffer => unused.pop() ?? (signed[0] as Buffer)
      const traffic = { next, giveBack: (request: Buffer) => void unused.push(request), isServed }
      rows.push(...(await rowsOf('Relayminer', { pid: miner.pid, port: network.relayPort, workers }, traffic)))
      await miner.stop()
    }
    await using _ = await startInstantSupplier(network)
    const call = post('/echo', Buffer.from(CALL))
    for (const workers of [1, 2]) {
      await using gateway = await startPathGateway(network, {}, undefined, '--workers', `${workers}`)
      const server = { pid: gateway.pid, port: Number(new URL(gateway.url).port), workers }
      rows.push(...(await rowsOf('Gateway', server, { next: () => call, isServed })))
    }
  } finally {
    await network.close()
  }
  return rows
}
