import type { Application } from '../gen/pocket/application_pb.js'
import type { Gateway } from '../gen/pocket/gateway_pb.js'
import type { Supplier } from '../gen/pocket/shared_pb.js'
import type { MsgUnstakeSupplier } from '../gen/pocket/supplier_pb.js'
import { judgeApplicationUnstake, judgeGatewayUnstake } from '../staking/application-rules.js'
import { judgeSupplierUnstake } from '../staking/supplier-rules.js'
import { type Role, unbondingEnd } from '../staking/verdict.js'
import { enforce, isSettled, retireServices, sessionEndOf } from './stakes.js'
import { amountOf, type Context, credit } from './state.js'

export function unstakeSupplier(context: Context, message: MsgUnstakeSupplier): void {
  enforce(context, message.signer, judgeSupplierUnstake, message)
  const supplier = context.state.suppliers.get(message.operatorAddress) as Supplier
  supplier.unstakeSessionEndHeight = sessionEndOf(context)
  retireServices(context, supplier)
}

export function unstakeApplication(context: Context, message: { address: string }): void {
  enforce(context, message.address, judgeApplicationUnstake, message)
  const application = context.state.applications.get(message.address) as Application
  application.unstakeSessionEndHeight = sessionEndOf(context)
}

export function unstakeGateway(context: Context, message: { address: string }): void {
  enforce(context, message.address, judgeGatewayUnstake, message)
  const gateway = context.state.gateways.get(message.address) as Gateway
  gateway.unstakeSessionEndHeight = sessionEndOf(context)
}

function release(context: Context, role: Role, actors: Map<string, Supplier | Application | Gateway>): void {
  const { rules, state, height } = context
  for (const [address, actor] of actors) {
    const last = actor.unstakeSessionEndHeight
    // The real chain refuses an unbonding period that ends before its claims settle. The devnet lengthens it.
    if (last === 0n || height < unbondingEnd(role, rules.shared, last) || !isSettled(context, last)) continue
    credit(state, 'ownerAddress' in actor ? actor.ownerAddress : address, amountOf(actor.stake))
    actors.delete(address)
    if (role === 'application') for (const former of [state.formerServices, state.formerLimits]) former.delete(address)
  }
}

/** At the end of a session, pays back each stake whose unbonding is over. */
export function finishUnbonding(context: Context): void {
  if (context.height !== sessionEndOf(context)) return
  release(context, 'supplier', context.state.suppliers)
  release(context, 'application', context.state.applications)
  release(context, 'gateway', context.state.gateways)
}
