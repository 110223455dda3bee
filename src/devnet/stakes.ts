import { create } from '@bufbuild/protobuf'
import { ApplicationSchema } from '../gen/pocket/application_pb.js'
import type { MsgStakeApplication } from '../gen/pocket/application_stake_pb.js'
import { GatewaySchema, type MsgStakeGateway } from '../gen/pocket/gateway_pb.js'
import { ServiceConfigUpdateSchema, type Supplier, SupplierSchema } from '../gen/pocket/shared_pb.js'
import type { MsgStakeSupplier } from '../gen/pocket/supplier_pb.js'
import { sessionAt, windowsOf } from '../session/index.js'
import { hasRulesOf36 } from '../session/versions.js'
import { judgeApplicationStake, judgeGatewayStake } from '../staking/application-rules.js'
import { judgeSupplierStake } from '../staking/supplier-rules.js'
import { type Judge, said, type Verdict } from '../staking/verdict.js'
import { amountOf, type Context, credit, debit, Rejection, sharedAt } from './state.js'

/** Refuses a message that breaks a rule, and otherwise takes what its signer owes. */
export function enforce<M>({ rules, state, height }: Context, signer: string, judge: Judge<M>, message: M): Verdict {
  const verdict = judge(message, {
    ...state,
    height,
    shared: rules.shared,
    version: rules.version,
    params: rules.staking,
  })
  const [problem] = said(verdict.problems)
  if (problem) throw new Rejection(problem)
  debit(state, signer, (verdict.deposit ?? 0n) + (verdict.stakingFee ?? 0n))
  return verdict
}

export const sessionEndOf = ({ rules, height }: Context): bigint => sessionAt(rules.shared, height).end

/** Whether the claims of the session that ended at this height are all settled. */
export const isSettled = (context: Context, sessionEnd: bigint): boolean =>
  windowsOf(sharedAt(context, sessionEnd), sessionEnd).proofClose <= context.height

/** Ends a supplier's services with this session, and forgets those that no claim can need. */
export function retireServices(context: Context, supplier: Supplier): void {
  const nextSession = sessionEndOf(context) + 1n
  for (const update of supplier.serviceConfigHistory) update.deactivationHeight ||= nextSession
  supplier.serviceConfigHistory = supplier.serviceConfigHistory.filter(
    ({ activationHeight: from, deactivationHeight: until }) => from < until && !isSettled(context, until),
  )
}

export function stakeSupplier(context: Context, message: MsgStakeSupplier): void {
  const { signer, ownerAddress, operatorAddress, services } = message
  const { refund, servicesStartHeight: activationHeight } = enforce(context, signer, judgeSupplierStake, message)
  const { state } = context
  const supplier = state.suppliers.get(operatorAddress) ?? create(SupplierSchema, { operatorAddress })
  if (services.length > 0) retireServices(context, supplier)
  for (const service of services) {
    supplier.serviceConfigHistory.push(
      create(ServiceConfigUpdateSchema, { operatorAddress, service, activationHeight }),
    )
  }
  const stake = message.stake ?? supplier.stake
  state.suppliers.set(operatorAddress, { ...supplier, ownerAddress, stake, unstakeSessionEndHeight: 0n })
  if (refund) credit(state, ownerAddress, refund)
}

export function stakeApplication(context: Context, message: MsgStakeApplication): void {
  const { address, stake, services: serviceConfigs } = message
  enforce(context, address, judgeApplicationStake, message)
  const { applications, formerServices, formerLimits } = context.state
  const application = applications.get(address) ?? create(ApplicationSchema, { address })
  // A change of service applies from the next session.
  const serviceId = application.serviceConfigs[0]?.serviceId
  if (serviceId && serviceId !== serviceConfigs[0]?.serviceId) {
    const kept = formerServices.get(address)?.filter(({ until }) => !isSettled(context, until)) ?? []
    formerServices.set(address, [...kept, { serviceId, until: sessionEndOf(context) }])
  }
  if (hasRulesOf36(context.rules.version) && applications.has(address) && message.perSessionSpendLimit) {
    const kept = formerLimits.get(address)?.filter(({ until }) => !isSettled(context, until)) ?? []
    const former = { limit: amountOf(application.perSessionSpendLimit), until: sessionEndOf(context) }
    formerLimits.set(address, [...kept, former])
  }
  const limit = message.perSessionSpendLimit ?? application.perSessionSpendLimit
  const perSessionSpendLimit = amountOf(limit) > 0n ? limit : undefined
  applications.set(address, {
    ...application,
    stake,
    serviceConfigs,
    perSessionSpendLimit,
    unstakeSessionEndHeight: 0n,
  })
}

export function stakeGateway(context: Context, message: MsgStakeGateway): void {
  const { address, stake } = message
  enforce(context, address, judgeGatewayStake, message)
  context.state.gateways.set(address, create(GatewaySchema, { address, stake }))
}
