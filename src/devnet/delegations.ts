import { create } from '@bufbuild/protobuf'
import { type Application, UndelegatingGatewayListSchema } from '../gen/pocket/application_pb.js'
import { sessionAt } from '../session/index.js'
import { type Delegation, isInactive, judgeDelegation, judgeUndelegation } from '../staking/application-rules.js'
import { enforce } from './stakes.js'
import type { Context } from './state.js'

export function delegate(context: Context, message: Delegation): void {
  enforce(context, message.appAddress, judgeDelegation, message)
  const { delegateeGatewayAddresses, pendingUndelegations } = context.state.applications.get(
    message.appAddress,
  ) as Application
  delegateeGatewayAddresses.push(message.gatewayAddress)
  for (const [sessionEnd, list] of Object.entries(pendingUndelegations)) {
    list.gatewayAddresses = list.gatewayAddresses.filter((address) => address !== message.gatewayAddress)
    if (list.gatewayAddresses.length === 0) delete pendingUndelegations[sessionEnd]
  }
}

function leave({ rules, height }: Context, application: Application, gatewayAddress: string): void {
  const { delegateeGatewayAddresses: gateways, pendingUndelegations } = application
  gateways.splice(gateways.indexOf(gatewayAddress), 1)
  const sessionEnd = `${sessionAt(rules.shared, height).end}`
  const gatewayAddresses = [...new Set([...(pendingUndelegations[sessionEnd]?.gatewayAddresses ?? []), gatewayAddress])]
  pendingUndelegations[sessionEnd] = create(UndelegatingGatewayListSchema, { gatewayAddresses })
}

export function undelegate(context: Context, message: Delegation): void {
  enforce(context, message.appAddress, judgeUndelegation, message)
  leave(context, context.state.applications.get(message.appAddress) as Application, message.gatewayAddress)
}

/** A gateway that unstakes loses its delegations once that session is over. */
export function leaveInactiveGateways(context: Context): void {
  for (const gateway of context.state.gateways.values()) {
    if (!isInactive(gateway, context.height)) continue
    for (const application of context.state.applications.values()) {
      if (application.delegateeGatewayAddresses.includes(gateway.address)) leave(context, application, gateway.address)
    }
  }
}

/** An undelegation is remembered for two sessions and the grace period. */
export function pruneUndelegations({ rules: { shared }, state, height }: Context): void {
  const oldestKept = height - 2n * shared.numBlocksPerSession - shared.gracePeriodEndOffsetBlocks
  for (const { pendingUndelegations } of state.applications.values()) {
    for (const sessionEnd of Object.keys(pendingUndelegations)) {
      if (BigInt(sessionEnd) < oldestKept) delete pendingUndelegations[sessionEnd]
    }
  }
}
