import { createKernel } from '../../src/kernel/index.js'
import { sessionAt, windowsOf } from '../../src/session/index.js'
import { check } from './checks.js'
import { planFaults } from './faults.js'
import { createRandom } from './random.js'
import { openSharedStore } from './shared-store.js'
import { createTime } from './time.js'
import { planTraffic } from './traffic.js'
import { createWorld, startReplica } from './world.js'

/** After the last fault, a run goes on for this many blocks and at least this long, so that every session ends. */
const AFTERMATH = { blocks: 6, ms: 40_000 }

async function makeBlock({ time, ledger, nodes, history, blockMs }) {
  await time.sleep(blockMs)
  const { txs, results } = ledger.block((await ledger.produceBlock()).height)
  history.transactions.push(...results.map((result, i) => ({ result, bytes: txs[i] })))
  for (const node of nodes) node.announce()
}

async function play(world) {
  const { time, random, ledger, blockMs } = world
  const { shared } = ledger.context().rules
  const servedBlocks = Number(shared.numBlocksPerSession) * random.between(1, 3) - 1
  const faultyBlocks = Number(windowsOf(shared, BigInt(servedBlocks)).proofClose) + 2
  if (world.replicas.length > 1) world.sharedStore = await openSharedStore(world)
  for (const replica of world.replicas) void startReplica(world, replica)
  await time.sleep(100)
  planTraffic(world, servedBlocks * blockMs)
  planFaults(world, faultyBlocks * blockMs)

  for (let made = 0; made < servedBlocks; made++) await makeBlock(world)
  // A change of parameters may have made the last session longer.
  const { rules, height } = ledger.context()
  const { proofClose } = windowsOf(rules.shared, sessionAt(rules.shared, height).end)
  while (ledger.context().height < Math.max(Number(proofClose), faultyBlocks)) await makeBlock(world)
  for (let made = 0; made < Math.max(AFTERMATH.blocks, AFTERMATH.ms / blockMs); made++) await makeBlock(world)
  world.history.entries = []
  if (world.replicas[0].miner)
    for await (const entry of world.replicas[0].store.ledger.entries()) world.history.entries.push(entry)
  const left = (await world.replicas[0].miner?.status())?.filter(({ deadlineHeight }) => deadlineHeight)
  return left?.length === 0 ? [] : [left ? `${left.length} sessions never ended.` : 'The miner did not come back.']
}

/** Runs one seed, and gives its problems, a tally and its history. The same seed always gives the same run. */
export async function simulate(seed) {
  // A kernel counts its signatures into its nonces, so each run needs its own.
  const engine = await createKernel({ random: (length) => new Uint8Array(length).fill(7) })
  const time = createTime()
  const world = createWorld({ time, random: createRandom(seed), engine })
  const errors = []
  Object.assign(world, { startedAt: time.now(), fail: (error) => errors.push(error.stack) })
  const unfinished = await time.run(() => play(world))
  const { problems, tally } = check(world)
  return { problems: [...errors, ...unfinished, ...problems], tally, world }
}
