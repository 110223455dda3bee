import { create } from '@bufbuild/protobuf'
import { delegate, undelegate } from '../../src/devnet/delegations.js'
import { stakeApplication } from '../../src/devnet/stakes.js'
import { amountOf, Rejection, upokt } from '../../src/devnet/state.js'
import { unstakeApplication, unstakeSupplier } from '../../src/devnet/unbonding.js'
import { MsgStakeApplicationSchema } from '../../src/gen/pocket/application_stake_pb.js'
import { startReplica } from './world.js'

// Each fault begins when it is called, and gives its entry for the history. One that lasts has an `end` to call.

const during = (faults, fault) => {
  faults.add(fault)
  return Object.assign(fault, { end: () => faults.delete(fault) })
}

const NODE_FAULTS = [
  ...['down', 'frozen', 'stuck', 'behind', 'rpc behind', 'grpc behind', 'grpc down', 'rate-limited', 'tx rate-limited'],
  ...['mempool full', 'drops transactions', 'fails after taking', 'slow gossip'],
]

function nodeFault({ random, nodes, ledger }) {
  const node = random.pick(nodes)
  const blocks = BigInt(random.pick([1, 1, 2, 3, 8, 30]))
  return during(node.faults, { kind: random.pick(NODE_FAULTS), node, blocks, height: ledger.context().height })
}

function stateSync({ random, nodes, ledger }) {
  const node = random.pick(nodes)
  const fault = during(node.faults, { kind: 'down', node })
  const { end } = fault
  return Object.assign(fault, {
    end() {
      node.firstBlock = fault.firstBlock = ledger.context().height
      end()
    },
  })
}

function diskFault({ random, disk, sharedStore }) {
  const kinds = sharedStore
    ? ['database away', 'slow']
    : ['full', 'filling', 'filling', 'slow', 'failing', 'reads failing']
  return during(disk.faults, { kind: random.pick(kinds), disk })
}

function crash(world, kind = 'crash') {
  const replica = world.random.pick(world.replicas)
  replica.process.kill()
  replica.miner = undefined
  replica.crashes = (replica.crashes ?? 0) + 1
  if (!world.sharedStore) world.disk.cutPower()
  return {
    kind,
    replica,
    isBrief: world.random.chance(0.7),
    end: () => --replica.crashes === 0 && startReplica(world, replica),
  }
}

function pause({ random, replicas }) {
  const replica = random.pick(replicas)
  const { process } = replica
  process.pause()
  return { kind: 'pause', replica, end: process.resume }
}

function damage(world) {
  const { random, disk } = world
  if (world.sharedStore || random.chance(0.5)) return { kind: 'flipped bit', lost: disk.flipInTable() }
  return { ...crash(world, 'damaged log'), lost: random.pick([disk.flipInLog, disk.cutTail])() }
}

function lowBalance({ random, ledger, accounts, operators, gasPrice }) {
  const operator = accounts.get(random.pick(operators)).address
  const account = () => ledger.context().state.accounts.get(operator)
  const aboutOneProof = amountOf(ledger.context().rules.proof.proofSubmissionFee) + (gasPrice ? 500n : 3n)
  account().balance = (aboutOneProof * BigInt(random.between(0, 35))) / 10n
  return { kind: 'low balance', operator, end: () => Object.assign(account(), { balance: 10n ** 15n }) }
}

function parameters({ random, ledger }) {
  const { shared } = ledger.context().rules
  if (random.chance(0.5)) {
    ledger.changeParams({
      proofs: {
        probability: random.pick([0, 0.5, 1]),
        threshold: random.pick([1n, 10n ** 9n]),
        fee: random.pick([1n, 2000n]),
      },
    })
    return { kind: 'proof parameters' }
  }
  const longer = BigInt(random.between(1, 2))
  ledger.changeParams({
    sharedParams: {
      numBlocksPerSession: shared.numBlocksPerSession + longer,
      claimWindowCloseOffsetBlocks: shared.claimWindowCloseOffsetBlocks + longer,
      computeUnitsToTokensMultiplier: shared.computeUnitsToTokensMultiplier + 1000n,
    },
  })
  return { kind: 'shared parameters' }
}

/** Changes the last block's state as a transaction in the next block would. */
function stakeChange({ random, ledger, accounts, applications, operators }) {
  const context = ledger.context()
  const address = accounts.get(random.pick(applications)).address
  const operatorAddress = accounts.get(random.pick(operators)).address
  const to = (gateway) => ({ appAddress: address, gatewayAddress: accounts.get(gateway).address })
  const stake = upokt(amountOf(context.state.applications.get(address)?.stake) + 1n)
  const changes = {
    multisig: () => delegate(context, to('multisig')),
    undelegation: () => undelegate(context, to('gateway')),
    'spend limit': () =>
      stakeApplication(
        context,
        create(MsgStakeApplicationSchema, {
          address,
          stake,
          services: [{ serviceId: 'echo' }],
          perSessionSpendLimit: upokt(20_000_000n),
        }),
      ),
    'application unstakes': () => unstakeApplication(context, { address }),
    'supplier unstakes': () => unstakeSupplier(context, { signer: operatorAddress, operatorAddress }),
  }
  const kind = random.pick(['multisig', ...Object.keys(changes)])
  try {
    changes[kind]()
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
  }
  return { kind, application: address, height: context.height }
}

const FAULTS = [
  nodeFault,
  nodeFault,
  nodeFault,
  nodeFault,
  stateSync,
  diskFault,
  diskFault,
  crash,
  crash,
  pause,
  damage,
  lowBalance,
  parameters,
  stakeChange,
]

/** Plans the faults of a run, all of which are over after `spanMs`. Each run draws from a few kinds, so that they meet. */
export function planFaults(world, spanMs) {
  const { time, random, blockMs, history } = world
  const deadline = time.now() + spanMs
  const kinds = Array.from({ length: random.between(1, 5) }, () => random.pick(FAULTS))

  function begin(start, lengthMs) {
    if (time.now() >= deadline) return
    const fault = Object.assign(start(world), { from: time.now(), until: time.now() })
    history.faults.push(fault)
    if (!fault.end) return
    fault.until = Math.min(deadline, fault.from + (fault.isBrief ? random.between(10, 3000) : lengthMs))
    time.after(fault.until - fault.from, fault.end)
  }

  if (random.chance(0.25)) begin(lowBalance, spanMs)
  for (let count = random.between(0, 14); count > 0; count--) {
    const start = random.pick(kinds)
    const lengthMs = random.between(1, random.pick([1, 1, 3, 10, 40]) * blockMs)
    // The miner acts just after a block, so half of the faults begin there.
    const at = blockMs * random.between(0, spanMs / blockMs - 1) + random.between(0, random.pick([600, blockMs]))
    const trigger = random.pick([undefined, undefined, 'broadcast', 'write'])
    time.after(at, () =>
      trigger ? world.onNext(trigger, () => time.after(0, () => begin(start, lengthMs))) : begin(start, lengthMs),
    )
  }
}
