import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { formatSignState, NEVER_SIGNED } from 'ringsum/privval'
import { createSignerClient, generateFileValidator, listenForSigner, type SignerClient } from 'ringsum/privval/node'
import { stringify } from 'smol-toml'
import { formatSaving, formatSpread, type Row, spreadOf } from './measure.js'
import { freePort } from './relayminer.js'

const isSmokeTest = Boolean(process.env.BENCH_SMOKE)
const [ROUNDS, REQUESTS, WARM_UP] = isSmokeTest ? [2, 600, 300] : [7, 3000, 3000]
const CHAINS = 100
const [HEIGHTS, WARM_UP_HEIGHTS] = isSmokeTest ? [5, 2] : [60, 10]
const BLOCK_MS = 1000

/** `ours-on-tmkms` is our signer on the very files that tmkms is given. */
type Side = 'ours' | 'go' | 'tmkms' | 'ours-on-tmkms'
type Percentiles = Record<'p50_ms' | 'p99_ms', number>

interface Chain {
  chainId: string
  address: string
  keyFile: string
  stateFile: string
}

const goPeer = (): string =>
  execFileSync('bash', ['test/peers/build.sh', 'privval/cometbft-0.38'], { encoding: 'utf8' }).trim()

const tmkmsPeer = (): string => {
  const env = { ...process.env, PEER_PROFILE: isSmokeTest ? 'dev' : 'release' }
  return execFileSync('bash', ['test/peers/build.sh', 'privval/tmkms'], { encoding: 'utf8', env }).trim()
}

/** Gives the path of a tmkms.toml for one chain, with a key and a state in tmkms's own formats. */
function writeTmkmsFiles({ chainId, address, keyFile, stateFile }: Chain, folder: string): string {
  const [config, key, identity] = [join(folder, 'tmkms.toml'), `${keyFile}.key`, join(folder, 'identity.key')]
  execFileSync(tmkmsPeer(), ['softsign', 'import', keyFile, key], { stdio: 'ignore' })
  execFileSync(tmkmsPeer(), ['softsign', 'keygen', identity], { stdio: 'ignore' })
  writeFileSync(stateFile, formatSignState(NEVER_SIGNED, 'tmkms'))
  const settings = {
    chain: [{ id: chainId, key_format: { type: 'hex' }, state_file: stateFile, sign_extensions: true }],
    validator: [{ chain_id: chainId, addr: address, secret_key: identity }],
    providers: { softsign: [{ chain_ids: [chainId], path: key }] },
  }
  writeFileSync(config, stringify(settings))
  return config
}

/** Ours is one process for all the chains. Go's signer serves one. */
function commandsOf(side: Side, chains: readonly Chain[], folder: string): [string, string[]][] {
  if (side === 'go') {
    const binary = goPeer()
    return chains.map(({ chainId, address, keyFile, stateFile }) => [
      binary,
      ['signer', '-chain-id', chainId, '-addr', address, '-key', keyFile, '-state', stateFile],
    ])
  }
  if (side !== 'ours') {
    const args = ['start', '--config', writeTmkmsFiles(chains[0] as Chain, folder)]
    return [side === 'tmkms' ? [tmkmsPeer(), args] : [process.execPath, ['dist/bin/signer.js', ...args]]]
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
  const flags = ['-laddr', address, '-chain-id', 'chain-0', '-n', `${REQUESTS}`, '-warmup', `${WARM_UP}`]
  // tmkms hangs up to refuse, and leaves the extension's signature out of its reply.
  flags.push(side === 'tmkms' ? '-skip-extension' : '-guard')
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
    rounds.push({
      ours: await driveOneChain('ours'),
      go: await driveOneChain('go'),
      'ours-on-tmkms': await driveOneChain('ours-on-tmkms'),
      tmkms: await driveOneChain('tmkms'),
    })
  function latencyRows(ours: Side, peer: Side, name: string, least?: number): Row[] {
    return (['p50_ms', 'p99_ms'] as const).map((key) => {
      const ratio = spreadOf(rounds.map((round) => round[peer][key] / round[ours][key]))
      const cell = (side: Side): string => formatSpread(spreadOf(rounds.map((round) => round[side][key])), 2)
      return {
        name: `${name}, round trip ${key.slice(0, 3)} ms`,
        ours: cell(ours),
        peer: peer === 'tmkms' ? `tmkms: ${cell(peer)}` : cell(peer),
        result: formatSaving(ratio, 2),
        target: least === undefined ? undefined : { text: `${least}`, met: ratio.median >= least },
      }
    })
  }

  const [ours, go] = [await driveManyChains('ours'), await driveManyChains('go')]
  const cell = ({ p50_ms, p99_ms, megabytes }: typeof ours): string =>
    `${p50_ms.toFixed(2)}; ${p99_ms.toFixed(2)}; ${megabytes.toFixed(0)}`
  const target = { text: 'every vote signed', met: ours.signed === CHAINS * HEIGHTS * 3 }
  const name = `${CHAINS} chains with a block a second, p50 ms; p99 ms; MB`
  return [
    ...latencyRows('ours', 'go', 'A vote, which both sync to disk', 1),
    ...latencyRows('ours-on-tmkms', 'tmkms', "A vote on tmkms's files, which we sync and tmkms does not"),
    { name, ours: cell(ours), peer: cell(go), result: '', target },
  ]
}
