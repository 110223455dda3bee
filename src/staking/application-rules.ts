import type { Coin } from '../gen/cosmos/coin_pb.js'
import type { MsgStakeApplication } from '../gen/pocket/application_stake_pb.js'
import type { Gateway, MsgStakeGateway } from '../gen/pocket/gateway_pb.js'
import { isServiceId } from '../session/index.js'
import { amountOf, upoktIn } from './coins.js'
import { SERVICE_ID_RULE } from './services.js'
import { checkAddress, checkStake, type Judge, judgeUnstake, type Role, type Verdict, type View } from './verdict.js'

// Applications, gateways, and the delegations between them.

const MIN_SPEND_LIMIT = 1_000_000n
const NOT_AN_APPLICATION = 'The signer is not a staked application.'

export type Delegation = { appAddress: string; gatewayAddress: string }
type Staked = { stake?: Coin; unstakeSessionEndHeight: bigint }

/** Unlike a supplier's, these stakes can only go up. */
function judgeRaise(role: Role, stake: Coin | undefined, actor: Staked | undefined, view: View): Verdict {
  const current = amountOf(actor?.stake)
  const raise = (upoktIn(stake) ?? 0n) - current
  return {
    problems: [
      checkStake(role, stake, view),
      actor && raise <= 0n && `The ${role} has ${current}upokt staked, and staking again must raise that.`,
    ],
    warnings: [Boolean(actor?.unstakeSessionEndHeight) && 'This cancels the unbonding.'],
    deposit: raise > 0n ? raise : 0n,
  }
}

export function judgeApplicationStake(message: MsgStakeApplication, view: View): Verdict {
  const { address, stake, services, perSessionSpendLimit } = message
  const { problems, warnings = [], deposit } = judgeRaise('application', stake, view.applications.get(address), view)
  const limit = perSessionSpendLimit ? upoktIn(perSessionSpendLimit) : 0n
  return {
    problems: [
      ...problems,
      services.length !== 1 && 'An application stakes for exactly one service.',
      services.some(({ serviceId }) => !isServiceId(serviceId)) && `The service id ${SERVICE_ID_RULE}.`,
      (limit === undefined || (limit > 0n && limit < MIN_SPEND_LIMIT)) &&
        `The spend limit must be at least ${MIN_SPEND_LIMIT}upokt, or 0upokt for none.`,
    ],
    warnings: [
      ...warnings,
      ...services.map(
        ({ serviceId }) =>
          !view.services.has(serviceId) &&
          `Service "${serviceId}" does not exist on this chain, so it has no sessions.`,
      ),
    ],
    deposit,
  }
}

export const judgeGatewayStake: Judge<MsgStakeGateway> = ({ address, stake }, view) =>
  judgeRaise('gateway', stake, view.gateways.get(address), view)

export const judgeApplicationUnstake: Judge<{ address: string }> = ({ address }, view) =>
  judgeUnstake('application', view.applications.get(address), view)

export const judgeGatewayUnstake: Judge<{ address: string }> = ({ address }, view) =>
  judgeUnstake('gateway', view.gateways.get(address), view)

/** A gateway serves out the session in which it unstakes. */
export const isInactive = ({ unstakeSessionEndHeight: last }: Gateway, height: bigint): boolean =>
  last > 0n && height > last

export function judgeDelegation({ appAddress, gatewayAddress }: Delegation, view: View): Verdict {
  const delegatees = view.applications.get(appAddress)?.delegateeGatewayAddresses
  const gateway = view.gateways.get(gatewayAddress)
  const most = view.params.maxDelegatedGateways
  return {
    problems: [
      !delegatees && NOT_AN_APPLICATION,
      checkAddress('The gateway', gatewayAddress) || (!gateway && `${gatewayAddress} is not a staked gateway.`),
      gateway && isInactive(gateway, view.height) && `${gatewayAddress} has unstaked, and takes no delegations.`,
      delegatees?.includes(gatewayAddress) && `The application has already delegated to ${gatewayAddress}.`,
      delegatees && delegatees.length >= most && `An application may have ${most} gateways. Undelegate from one first.`,
    ],
    warnings: [Boolean(gateway?.unstakeSessionEndHeight) && 'The gateway is unbonding, so this lasts for one session.'],
  }
}

export function judgeUndelegation({ appAddress, gatewayAddress }: Delegation, view: View): Verdict {
  const delegatees = view.applications.get(appAddress)?.delegateeGatewayAddresses
  const isStranger = delegatees && !delegatees.includes(gatewayAddress)
  return {
    problems: [
      !delegatees && NOT_AN_APPLICATION,
      checkAddress('The gateway', gatewayAddress) ||
        (isStranger && `The application does not delegate to ${gatewayAddress}.`),
    ],
  }
}
