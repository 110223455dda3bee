import { equals } from '@bufbuild/protobuf'
import { RingsumError } from '../../errors/index.js'
import { SupplierServiceConfigSchema } from '../../gen/pocket/shared_pb.js'
import { MsgStakeSupplierSchema } from '../../gen/pocket/supplier_pb.js'
import { unpackMessage } from '../../internal/protobuf.js'
import { sessionAt } from '../../session/index.js'
import { amountOf } from '../../staking/coins.js'
import { type StakeSupplier, type StakingAction, servicesAt } from '../../staking/index.js'
import { type Examined, examine } from '../../staking/planning.js'
import { type Remark, said } from '../../staking/verdict.js'
import { type Account, requireFew } from './accounts.js'
import { type Batch, type FleetPlan, mapFew, type PlanContext, planOf } from './plan.js'

const spendOf = ({ verdict: { deposit = 0n, stakingFee = 0n } }: Examined): bigint => deposit + stakingFee

export async function planAction(context: PlanContext, from: Account, action: StakingAction): Promise<FleetPlan> {
  const examined = await examine(context.chain, action, from.address)
  const { problems, warnings, deposit = 0n, refund = 0n, stakingFee = 0n, ...heights } = examined.verdict
  const batch = { from, messages: [examined.message], spend: spendOf(examined), problems }
  return planOf(context, [{ ...batch, tookEffect: examined.hasChanged }], {
    warnings,
    facts: { action, deposit, refund, stakingFee, ...heights },
    describe: (gasFee) =>
      said([
        `${action.type.replace('-', ' ')}, signed by ${from.address}`,
        deposit > 0n && `  Adds ${deposit}upokt to the stake, from the key that signs.`,
        refund > 0n && `  Returns ${refund}upokt of the stake to its owner.`,
        `  Costs about ${stakingFee + gasFee}upokt in fees.`,
        Boolean(heights.servicesStartHeight) && `  The services start at height ${heights.servicesStartHeight}.`,
        Boolean(heights.unbondingEndHeight) && `  The stake comes back at height ${heights.unbondingEndHeight}.`,
      ]),
  })
}

/** Whether a supplier is already as the message would leave it. */
function changesNothing({ message, view }: Examined): boolean {
  const wanted = unpackMessage(MsgStakeSupplierSchema, message)
  const supplier = wanted && view.suppliers.get(wanted.operatorAddress)
  if (!supplier || supplier.unstakeSessionEndHeight > 0n || supplier.ownerAddress !== wanted.ownerAddress) return false
  if (wanted.stake && amountOf(wanted.stake) !== amountOf(supplier.stake)) return false
  const offered = servicesAt(supplier, sessionAt(view.shared, view.height).end + 1n)
  const isOffered = wanted.services.every((one) => offered.some((its) => equals(SupplierServiceConfigSchema, one, its)))
  return wanted.services.length === 0 || (isOffered && offered.length === wanted.services.length)
}

/** Gives each operator that an entry's name or pattern stands for an action of its own. */
async function expand({ accounts }: PlanContext, entries: readonly StakeSupplier[]) {
  const byAddress = new Map<string, { operator: Account; action: StakeSupplier }>()
  for (const entry of entries) {
    for (const operator of await accounts.all([entry.operatorAddress ?? entry.ownerAddress])) {
      if (byAddress.has(operator.address))
        throw new RingsumError('argument/invalid', `The operator ${operator.name ?? operator.address} is listed twice.`)
      byAddress.set(operator.address, { operator, action: { ...entry, operatorAddress: operator.address } })
    }
  }
  const suppliers = [...byAddress.values()]
  requireFew(suppliers)
  return suppliers
}

export async function planSuppliers(
  context: PlanContext,
  payer: Account | undefined,
  entries: readonly StakeSupplier[],
): Promise<FleetPlan> {
  const all = await mapFew(await expand(context, entries), async ({ operator, action }) => {
    const from = payer ?? operator
    const examined = await examine(context.chain, payer ? { ...action, services: undefined } : action, from.address)
    const about = (remark: Remark): Remark => remark && `${operator.name ?? operator.address}: ${remark}`
    return { ...examined, from, operator, problems: examined.verdict.problems.map(about) }
  })
  const changes = all.filter((one) => !changesNothing(one))
  const batchOf = (from: Account, parts: typeof changes): Batch => ({
    from,
    messages: parts.map(({ message }) => message),
    spend: parts.reduce((sum, part) => sum + spendOf(part), 0n),
    problems: parts.flatMap(({ problems }) => problems),
    tookEffect: parts[0]?.hasChanged,
  })
  const total = (part: 'deposit' | 'refund' | 'stakingFee'): bigint =>
    changes.reduce((sum, { verdict }) => sum + (verdict[part] ?? 0n), 0n)
  return planOf(context, payer ? [batchOf(payer, changes)] : changes.map((one) => batchOf(one.from, [one])), {
    warnings: changes.flatMap(({ verdict }) => verdict.warnings ?? []),
    facts: {
      operators: changes.map(({ operator }) => operator.address),
      unchanged: all.length - changes.length,
      deposit: total('deposit'),
      refund: total('refund'),
      stakingFee: total('stakingFee'),
    },
  })
}
