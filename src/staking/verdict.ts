import type { Coin } from '../gen/cosmos/coin_pb.js'
import type { Application } from '../gen/pocket/application_pb.js'
import type { Gateway } from '../gen/pocket/gateway_pb.js'
import type { Params as SharedParams, Supplier } from '../gen/pocket/shared_pb.js'
import { isAddress } from '../keys/address.js'
import { sessionAt } from '../session/index.js'
import { upoktIn } from './coins.js'

// The chain's staking rules are pure functions from a message and a view of the chain to a verdict. The staker asks
// them before it broadcasts, and the devnet enforces them.

export type Role = 'supplier' | 'application' | 'gateway'

/** The chain's terms for staking. Amounts are in upokt. */
export interface StakingParams {
  minStake: Readonly<Record<'supplier' | 'application' | 'gateway', bigint>>
  /** Paid for each change to a supplier, short of unstaking it. */
  supplierStakingFee: bigint
  maxDelegatedGateways: bigint
}

/** As much of the chain as a message names. */
export interface View {
  /** Of the block that would hold the message. */
  height: bigint
  /** The version of poktroll that the chain runs. */
  version: string
  params: StakingParams
  shared: SharedParams
  suppliers: Pick<ReadonlyMap<string, Supplier>, 'get'>
  applications: Pick<ReadonlyMap<string, Application>, 'get'>
  gateways: Pick<ReadonlyMap<string, Gateway>, 'get'>
  services: Pick<ReadonlySet<string>, 'has'>
}

/** A finding, or a false value where its condition did not hold. */
export type Remark = string | false | undefined

export interface Verdict {
  /** Why the chain refuses the message. */
  problems: Remark[]
  /** What the chain allows, but the sender may not mean. */
  warnings?: Remark[]
  /** From the signer into the stake. */
  deposit?: bigint
  /** From the stake to its owner, at once. */
  refund?: bigint
  stakingFee?: bigint
  servicesStartHeight?: bigint
  unbondingEndHeight?: bigint
}

export type Judge<M> = (message: M, view: View) => Verdict

export const said = (remarks: readonly Remark[] = []): string[] =>
  remarks.filter((remark) => typeof remark === 'string')

/** What stands where an address should is not repeated, since it may be a key that was pasted by mistake. */
export const checkAddress = (what: string, text: string): Remark =>
  !isAddress(text) && `${what} is not a pokt address. Check it for a typing mistake.`

export function checkStake(role: Role, stake: Coin | undefined, { params }: View): Remark {
  const amount = upoktIn(stake)
  if (!amount) return 'The stake must be a whole number of upokt above 0.'
  const least = params.minStake[role]
  return amount < least && `The stake of ${amount}upokt is below the ${role} minimum of ${least}upokt.`
}

/** The block at whose end a stake is paid back. `lastSessionEnd` ends the session in which it was unstaked. */
export const unbondingEnd = (role: Role, shared: SharedParams, lastSessionEnd: bigint): bigint =>
  lastSessionEnd + shared[`${role}UnbondingPeriodSessions`] * shared.numBlocksPerSession

export function judgeUnstake(role: Role, actor: { unstakeSessionEndHeight: bigint } | undefined, view: View): Verdict {
  const since = actor?.unstakeSessionEndHeight
  const unbondingEndHeight = unbondingEnd(role, view.shared, since || sessionAt(view.shared, view.height).end)
  const problems = [
    !actor && `No ${role} is staked at that address.`,
    Boolean(since) && `The ${role} is already unbonding. Its stake comes back at height ${unbondingEndHeight}.`,
  ]
  return { problems, unbondingEndHeight }
}
