import type { Supplier } from '../gen/pocket/shared_pb.js'
import type { MsgStakeSupplier, MsgUnstakeSupplier } from '../gen/pocket/supplier_pb.js'
import { sessionAt } from '../session/index.js'
import { hasRulesOf36 } from '../session/versions.js'
import { amountOf, upoktIn } from './coins.js'
import { checkServices, servicesAt } from './services.js'
import { checkAddress, checkStake, judgeUnstake, type Remark, type Verdict, type View } from './verdict.js'

function checkAuthority({ signer, ownerAddress }: MsgStakeSupplier, supplier: Supplier, view: View): Remark[] {
  if (signer === supplier.ownerAddress) return []
  // An unbonding with less than the minimum stake is one that the chain began, and not the owner.
  const operatorMayCancel = hasRulesOf36(view.version) && amountOf(supplier.stake) < view.params.minStake.supplier
  const owner = `the owner, ${supplier.ownerAddress},`
  return [
    signer !== supplier.operatorAddress && `Only ${owner} or the operator may change this supplier.`,
    ownerAddress !== supplier.ownerAddress && `Only ${owner} may name another owner.`,
    supplier.unstakeSessionEndHeight > 0n &&
      !operatorMayCancel &&
      `The supplier is unbonding, and only ${owner} may stake it again.`,
  ]
}

function surprises(message: MsgStakeSupplier, supplier: Supplier | undefined, nextSession: bigint): Remark[] {
  const { signer, ownerAddress, services } = message
  const offered = supplier ? servicesAt(supplier, nextSession).map(({ serviceId }) => serviceId) : []
  const dropped = services.length > 0 ? offered.filter((id) => !services.some(({ serviceId }) => serviceId === id)) : []
  const changesHands = supplier ? supplier.ownerAddress !== ownerAddress : signer !== ownerAddress
  return [
    changesHands && `The whole stake will belong to ${ownerAddress}, and not to the signer.`,
    Boolean(supplier?.unstakeSessionEndHeight) && 'This cancels the unbonding.',
    dropped.length > 0 && `The supplier will stop offering: ${dropped.join(', ')}.`,
    services.length + offered.length === 0 && 'The supplier will offer nothing until its operator stakes services.',
    ...services.map(
      ({ serviceId, revShare }) =>
        !revShare.some(({ address }) => address === ownerAddress) && `The owner gets no share of "${serviceId}".`,
    ),
  ]
}

export function judgeSupplierStake(message: MsgStakeSupplier, view: View): Verdict {
  const { signer, ownerAddress, operatorAddress, services } = message
  const supplier = view.suppliers.get(operatorAddress)
  const stake = message.stake ?? supplier?.stake
  const change = (upoktIn(stake) ?? 0n) - amountOf(supplier?.stake)
  const nextSession = sessionAt(view.shared, view.height).end + 1n
  return {
    problems: [
      checkAddress('The owner', ownerAddress),
      operatorAddress !== ownerAddress && checkAddress('The operator', operatorAddress),
      stake ? checkStake('supplier', stake, view) : 'The supplier is not staked yet, so it needs a stake amount.',
      services.length > 0 &&
        signer !== operatorAddress &&
        "Only the operator may set services. Sign with the operator's key, or send the stake alone.",
      change < 0n &&
        hasRulesOf36(view.version) &&
        `A supplier's stake cannot be lowered, and this one has ${amountOf(supplier?.stake)}upokt. Unstake it to get the stake back.`,
      ...(supplier ? checkAuthority(message, supplier, view) : []),
      ...checkServices(services, view),
    ],
    warnings: surprises(message, supplier, nextSession),
    deposit: change > 0n ? change : 0n,
    refund: change < 0n ? -change : 0n,
    stakingFee: view.params.supplierStakingFee,
    servicesStartHeight: services.length > 0 ? nextSession : undefined,
  }
}

export function judgeSupplierUnstake({ signer, operatorAddress }: MsgUnstakeSupplier, view: View): Verdict {
  const malformed = checkAddress('The operator', operatorAddress)
  if (malformed) return { problems: [malformed] }
  const supplier = view.suppliers.get(operatorAddress)
  const verdict = judgeUnstake('supplier', supplier, view)
  if (supplier && signer !== supplier.ownerAddress && signer !== operatorAddress) {
    verdict.problems.push(`Only the owner, ${supplier.ownerAddress}, or the operator may unstake this supplier.`)
  }
  return verdict
}
