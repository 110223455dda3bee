import { create } from '@bufbuild/protobuf'
import { type Application, UndelegatingGatewayListSchema } from '../gen/pocket/application_pb.js'
import { sessionAt } from '../session/index.js'
import { type Context, Rejection } from './state.js'

const MAX_GATEWAYS = 7

type Delegation = { appAddress: string; gatewayAddress: string }

function applicationOf({ state }: Context, address: string): Application {
  const application = state.applications.get(address)
  if (!application) throw new Rejection('application not found')
  return application
}

export function delegate(context: Context, { appAddress, gatewayAddress }: Delegation): void {
  const gateways = applicationOf(context, appAddress).delegateeGatewayAddresses
  if (!context.state.gateways.has(gatewayAddress)) throw new Rejection('gateway not found')
  if (gateways.length >= MAX_GATEWAYS) throw new Rejection('maximum number of delegated gateways reached')
  if (gateways.includes(gatewayAddress)) throw new Rejection('application already delegated to gateway')
  gateways.push(gatewayAddress)
}

export function undelegate(context: Context, { appAddress, gatewayAddress }: Delegation): void {
  const { delegateeGatewayAddresses: gateways, pendingUndelegations } = applicationOf(context, appAddress)
  if (!gateways.includes(gatewayAddress)) throw new Rejection('application not delegated to gateway')
  gateways.splice(gateways.indexOf(gatewayAddress), 1)
  const sessionEnd = `${sessionAt(context.rules.shared, context.height).end}`
  const gatewayAddresses = [...new Set([...(pendingUndelegations[sessionEnd]?.gatewayAddresses ?? []), gatewayAddress])]
  pendingUndelegations[sessionEnd] = create(UndelegatingGatewayListSchema, { gatewayAddresses })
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
