import type { RpcType } from '../relay/index.js'

/** Whole percentages by address. They sum to 100. */
export type RevenueShares = Readonly<Record<string, number>>

/** A service that a supplier offers. */
export interface StakedService {
  serviceId: string
  /** `timeout` is a hint to gateways, which the chain stores as text. */
  endpoints: readonly { url: string; rpcType: RpcType; timeout?: string }[]
  /** Default: the action's `defaultShares`. */
  shares?: RevenueShares
}

/** Stakes a supplier, or changes one. */
export interface StakeSupplier {
  type: 'stake-supplier'
  /** Gets the stake back. */
  ownerAddress: string
  /** Signs relays, claims and proofs, and names the supplier for good. Default: the owner. */
  operatorAddress?: string
  /** The new total, not an addition. Default: as it is. */
  stake?: bigint
  /** Replace all the old ones from the next session. Only the operator may send them. Default: as they are. */
  services?: readonly StakedService[]
  /** Default: all to the owner. */
  defaultShares?: RevenueShares
}

/** Stakes the signer as an application, or raises its stake. */
export interface StakeApplication {
  type: 'stake-application'
  /** The new total, not an addition. */
  stake: bigint
  serviceId: string
  /** The most that one session may cost. Zero removes the limit. Default: as it is. */
  spendLimit?: bigint
}

/** One change to a stake or a delegation, made by the signer. Amounts are in upokt. */
export type StakingAction =
  | StakeSupplier
  | StakeApplication
  | { type: 'stake-gateway'; stake: bigint }
  | { type: 'unstake-supplier'; operatorAddress?: string }
  | { type: 'unstake-application' | 'unstake-gateway' }
  | { type: 'delegate' | 'undelegate'; gatewayAddress: string }
