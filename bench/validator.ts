import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { createSignerClient, generateFileValidator, listenForSigner, type SignerClient } from 'ringsum/privval/node'
import { formatSpread, type Row, spreadOf } from './measure.js'
import { freePort } from './relayminer.js'

const isSmokeTest = Boolean(process.env.BENCH_SMOKE)
const [ROUNDS, REQUESTS, WARM_UP] = isSmokeTest ? [2, 600, 300] : [7, 3000, 3000]
const CHAINS = 100
const [HEIGHTS, WARM_UP_HEIGHTS] = isSmokeTest ? [5, 2] : [60, 10]
const BLOCK_MS = 1000

type Side = 'ours' | 'go'
type Percentiles = Record<'p50_ms' | 'p99_ms', number>

interface Chain {
  chainId: string
  address: string
  keyFile: string
  stateFile: string
}

const goPeer = (): string =>
  execFileSync('bash', ['test/peers/build.sh', 'privval/cometbft-0.38'], { encoding: 'utf8' }).trim()

/** Ours is one process for all the chains. Go's signer serves one. */
function commandsOf(side: Side, chains: readonly Chain[], folder: string): [string, string[]][] {
  if (side === 'go') {
    const binary = goPeer()
    return chains.map(({ chainId, address, keyFile, stateFile }) => [
      binary,
      ['signer', '-chain-id', chainId, '-addr', address, '-key', keyFile, '-state', stateFile],
    ])
  }
  const config = join(folder, 'signer.yaml')
  const entries = chains.map((one) => ({
    chain_id: one.chainId,
    nodes: one.address,
    key_file: one.keyFile,
    state_file: one.stateFile,
  }))
  writeFileSync(config, JSON.stringify({ version: 1, listen: { port: 0 }, cosmos: { chains: entries } }))
  return [[process.execPath, ['dist/bin/signer.js', 'start', '--config', config]]]
}

/** Runs `work` while one side signs for the nodes at `addresses`, with new keys on the same disk. */
async function withSigners<T>(
  side: Side,
  addresses: readonly string[],
  work: (signers: ChildProcess[]) => Promise<T>,
): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'ringsum-bench-'))
  const chains = addresses.map((address, i) => ({
    chainId: `chain-${i}`,
    address,
    keyFile: join(folder, `key-${i}.json`),
    stateFile: join(folder, `state-${i}.json`),
  }))
  for (const chain of chains) await generateFileValidator(chain)
  const signers = commandsOf(side, chains, folder).map(([file, args]) =>
    spawn(file, args, { stdio: ['ignore', 'ignore', 'inherit'] }),
  )
  const ended = Promise.all(signers.map((signer) => once(signer, 'close')))
  try {
    return await work(signers)
  } finally {
    for (const signer of signers) signer.kill('SIGKILL')
    await ended
    rmSync(folder, { recursive: true })
  }
}

async function driveOneChain(side: Side): Promise<Percentiles> {
  const address = `tcp://127.0.0.1:${await freePort()}`
  const flags = ['-laddr', address, '-chain-id', 'chain-0', '-n', `${REQUESTS}`, '-warmup', `${WARM_UP}`, '-guard']
  const { stdout } = await withSigners(side, [address], () => promisify(execFile)(goPeer(), ['drive', ...flags]))
  return JSON.parse(stdout).all
}

/** Each chain wants a proposal, a prevote and a precommit in every block. Gives the time of each, in ms. */
async function makeBlocks(client: SignerClient, startAt: number): Promise<number[]> {
  const times: number[] = []
  const hash = new Uint8Array(32).fill(1)
  for (let i = 0; i < WARM_UP_HEIGHTS + HEIGHTS; i++) {
    await sleep(startAt + i * BLOCK_MS - performance.now())
    const blockId = { hash, partSetHeader: { total: 1, hash } }
    const ballot = { height: BigInt(i + 1), round: 0, blockId, timestamp: { seconds: BigInt(i + 1), nanos: 0 } }
    for (const type of [undefined, 'prevote', 'precommit'] as const) {
      const askedAt = performance.now()
      await (type ? client.signVote({ ...ballot, type }) : client.signProposal({ ...ballot, polRound: -1 }))
      if (i >= WARM_UP_HEIGHTS) times.push(performance.now() - askedAt)
    }
  }
  return times
}

/** Pages that processes share are split among them. */
const megabytesOf = ({ pid }: ChildProcess): number =>
  Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))?.[1]) / 1024

async function driveManyChains(side: Side): Promise<Percentiles & { megabytes: number; signed: number }> {
  const listeners = await Promise.all(
    Array.from({ length: CHAINS }, () => listenForSigner({ address: 'tcp://127.0.0.1:0' })),
  )
  const addresses = listeners.map(({ address }) => address)
  return withSigners(side, addresses, async (signers) => {
    await Promise.all(listeners.map((listener) => listener.waitForSigner(60_000)))
    const now = performance.now()
    const chains = listeners.map((listener, i) =>
      makeBlocks(createSignerClient({ listener, chainId: `chain-${i}` }), now + (i * BLOCK_MS) / CHAINS),
    )
    const times = (await Promise.all(chains)).flat().sort((a, b) => a - b)
    const rank = (share: number): number => times[Math.ceil(share * times.length) - 1] as number
    const megabytes = signers.reduce((sum, signer) => sum + megabytesOf(signer), 0)
    return { p50_ms: rank(0.5), p99_ms: rank(0.99), megabytes, signed: times.length }
  }).finally(() => Promise.all(listeners.map((listener) => listener.close())))
}

export async function validatorRows(): Promise<Row[]> {
  const rounds: Record<Side, Percentiles>[] = []
  for (let round = 0; round < ROUNDS; round++)
    rounds.push({ ours: await driveOneChain('ours'), go: await driveOneChain('go') })
  const latencyRows = (['p50_ms', 'p99_ms'] as const).map((key): Row => {
    const ratio = spreadOf(rounds.map(({ ours, go }) => go[key] / ours[key]))
    const cell = (side: Side): string => formatSpread(spreadOf(rounds.map((round) => round[side][key])), 2)
    return {
      name: `A vote, synced to disk, round trip ${key.slice(0, 3)} ms`,
      ours: cell('ours'),
      peer: cell('go'),
      result: `${formatSpread(ratio, 2)} times less`,
      target: { text: '1', met: ratio.median >= 1 },
    }
  })

  const [ours, go] = [await driveManyChains('ours'), await driveManyChains('go')]
  const cell = ({ p50_ms, p99_ms, megabytes }: typeof ours): string =>
    `${p50_ms.toFixed(2)}; ${p99_ms.toFixed(2)}; ${megabytes.toFixed(0)}`
  const target = { text: 'every vote signed', met: ours.signed === CHAINS * HEIGHTS * 3 }
  const name = `${CHAINS} chains with a block a second, p50 ms; p99 ms; MB`
  return [...latencyRows, { name, ours: cell(ours), peer: cell(go), result: '', target }]
}
