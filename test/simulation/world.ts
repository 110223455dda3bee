import { createChain } from '../../src/chain/index.js'
import { genesis } from '../../src/devnet/genesis.js'
import { createLedger } from '../../src/devnet/ledger.js'
import { createSecp256k1Signer } from '../../src/keys/index.js'
import { createRelayMiner, openRelayStore } from '../../src/miner/index.js'
import { openWithRecovery } from '../../src/store/recovery.js'
import { utf8 } from '../support/bytes.js'
import { createDisk } from './disk.js'
import { createNode } from './node.js'
import { createProcess } from './time.js'

const windows = (session, grace, window) => ({
  numBlocksPerSession: session,
  gracePeriodEndOffsetBlocks: grace,
  claimWindowOpenOffsetBlocks: grace,
  claimWindowCloseOffsetBlocks: window,
  proofWindowCloseOffsetBlocks: window,
})
const CHAINS = [
  { blockMs: 60_000, preset: 'mainnet' },
  { blockMs: 3000, preset: 'mainnet' },
  { blockMs: 10_000, sharedParams: windows(10n, 1n, 4n) },
  { blockMs: 10_000, sharedParams: windows(10n, 2n, 8n) },
  { blockMs: 5000, sharedParams: windows(12n, 1n, 10n) },
  { blockMs: 1000, sharedParams: windows(30n, 4n, 24n) },
]
const named = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`)

/** Draws a chain, its actors and nodes, and the supplier's disk. */
export function createWorld({ time, random, engine }) {
  const { blockMs, ...chain } = random.pick(CHAINS)
  const isCrowded = random.chance(0.02)
  const operators = named('operator', isCrowded ? 16 : random.between(1, 3))
  const applications = named('app', isCrowded ? 6 : random.between(1, 3))
  const budgeted = new Set(applications.filter(() => random.chance(0.15)))
  const { rules, state, accounts } = genesis(
    {
      ...chain,
      engine,
      version: random.pick(['0.1.35', '0.1.36']),
      // A relay is worth about 4,200,000 upokt, so every session is worth claiming.
      services: { echo: chain.preset ? 28_800_000n : 100_000n },
      suppliers: Object.fromEntries(operators.map((name) => [name, {}])),
      applications: Object.fromEntries(
        applications.map((name) => [
          name,
          { gateways: ['gateway'], spendLimit: budgeted.has(name) ? 40_000_000n : undefined },
        ]),
      ),
      multisigGateways: ['multisig'],
      proofs: {
        ...(random.chance(0.3) && { probability: 0.5, threshold: 10_000_000n }),
        fee: random.pick([1n, 100n, 1000n]),
      },
      targetRelays: random.pick([100_000n, 100_000n, 3n]),
    },
    random.bytes(32),
  )
  const watchers = new Map()
  const world = {
    time,
    random,
    engine,
    blockMs,
    accounts,
    operators,
    applications,
    budgeted,
    ledger: createLedger(rules, state, time),
    gasPrice: random.pick([undefined, undefined, '0.001upokt']),
    hasGrpc: random.chance(0.7),
    /** What the checks need to know of the run: its faults, the answered relays, and the miner's events and log. */
    history: { faults: [], relays: [], transactions: [], events: [], log: [] },
    /** Calls back at the next write or broadcast, where a fault does the most harm. */
    onNext: (what, callback) => watchers.set(what, callback),
    happened(what) {
      const callback = watchers.get(what)
      watchers.delete(what)
      callback?.()
    },
  }
  const nodes = named('node', random.between(1, 3)).map((name) =>
    Object.assign(createNode(world, name), { lacksIndex: random.chance(0.2), discardsResponses: random.chance(0.2) }),
  )
  const replicas = named('replica', random.pick([1, 1, 1, 2, 3])).map((name) => ({ name }))
  return Object.assign(world, { nodes, replicas, disk: createDisk(world) })
}

function connect({ nodes, hasGrpc }, process, logger) {
  const nodeAt = (url) => nodes.find(({ name }) => url.includes(name))
  const transportTo = (node) => ({
    unary: (method, _signal, _timeoutMs, header, input) => process.io(() => node.serveGrpc(method, header, input)),
  })
  return createChain({
    rpcUrl: nodes.map(({ name }) => `http://${name}.test`),
    transport: hasGrpc ? nodes.map(transportTo) : undefined,
    http: { send: (request) => process.io(() => nodeAt(request.url).serveRpc(request)) },
    openSocket: (url) => nodeAt(url).openSocket(process),
    clock: process.clock,
    logger,
  })
}

/** Starts a replica as a service manager would: again two seconds later, for as long as it fails. */
export async function startReplica(world, replica) {
  const { time, random, engine, history } = world
  const process = createProcess(time)
  const { clock } = process
  const at = (level) => (fields, message) =>
    history.log.push({ at: time.now(), replica: replica.name, level, message, ...fields })
  const logger = { debug() {}, info: at('info'), warn: at('warn'), error: at('error') }
  const backend = async ({ body }) => {
    await time.sleep(random.chance(0.05) ? random.between(0, 9000) : 5)
    return { status: random.chance(0.05) ? 500 : 200, headers: [], body: utf8(`${body.length}`) }
  }
  replica.process?.kill()
  Object.assign(replica, { process, miner: undefined })
  try {
    const store =
      world.sharedStore?.connect(process) ??
      (await openRelayStore(await openWithRecovery(world.disk.volumeFor(process)), { logger }))
    replica.store = store
    world.signers ??= world.operators.map((name) => createSecp256k1Signer({ ...world.accounts.get(name), engine }))
    replica.miner = await createRelayMiner({
      chain: connect(world, process, logger),
      store,
      operators: world.signers.map((signer) => ({ signer })),
      services: { echo: { backend: { url: 'http://backend.test' } } },
      http: { send: (request) => process.io(() => backend(request)) },
      gasPrice: world.gasPrice,
      engine,
      clock,
      logger,
    })
  } catch (error) {
    logger.warn({ error: error.message }, 'could not start')
    clock.after(2000, () => startReplica(world, replica))
    return
  }
  for await (const event of replica.miner.sessions.subscribe()) history.events.push(event)
}
