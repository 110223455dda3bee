import type { Engine } from '../curve/index.js'
import type { Application } from '../gen/pocket/application_pb.js'
import type { Gateway } from '../gen/pocket/gateway_pb.js'
import type { Claim, MsgSubmitProof, Params as ProofParams } from '../gen/pocket/proof_pb.js'
import type { Service, Params as SharedParams, Supplier } from '../gen/pocket/shared_pb.js'
import { amountOf, upokt } from '../staking/coins.js'
import type { StakingParams } from '../staking/index.js'

export interface Account {
  number: bigint
  sequence: bigint
  balance: bigint
  publicKey?: Uint8Array
}

export interface Allowance {
  granter: string
  grantee: string
  /** What is left to spend, unless there is no limit. */
  left?: bigint
  expiresAtMs?: number
}

export interface Difficulty {
  /** The first height at which it holds. */
  from: bigint
  relaysAverage: bigint
  targetHash: Uint8Array
}

/** All that transactions can change. It is plain data, so a transaction is undone by dropping a copy. */
export interface State {
  accounts: Map<string, Account>
  services: Map<string, Service>
  /** By service, newest first. */
  difficulties: Map<string, Difficulty[]>
  applications: Map<string, Application>
  /** By application, oldest first: the services that it has left, each with the last height at which it held. */
  formerServices: Map<string, { serviceId: string; until: bigint }[]>
  /** By application: the spend limit that it has changed, and the last height at which that limit still holds. */
  formerLimits: Map<string, { limit: bigint; until: bigint }[]>
  /** Only their histories hold services. `servicesAt` reads them. */
  suppliers: Map<string, Supplier>
  gateways: Map<string, Gateway>
  /** These two are by `claimKey`. A proof stays only until the end of its block. */
  claims: Map<string, Claim>
  proofs: Map<string, MsgSubmitProof>
  /** Fee grants, by granter and grantee. */
  allowances: Map<string, Allowance>
  /** The expiries that unordered transactions have used, by signer and expiry, in milliseconds. */
  usedExpiries: Map<string, number>
}

/** What no transaction can change. */
export interface Rules {
  chainId: string
  version: string
  /** The parameters in force now. `sharedAt` gives those of another height. */
  shared: SharedParams
  /** Each set of parameters and the first height at which it holds, newest first. */
  sharedHistory: { from: bigint; params: SharedParams }[]
  staking: StakingParams
  tokenomics: Tokenomics
  engine: Engine
  proof: ProofParams
  suppliersPerSession: number
  targetRelays: bigint
  /** Owns the services, and gets the DAO's and the validators' shares. */
  treasury: string
  blockHash(height: bigint): Uint8Array
}

/** How a settled claim is paid, in thousandths. */
export interface Tokenomics {
  /** The part of what the application pays that is minted again. */
  mintRatio: bigint
  /** The supplier's part of what is minted. */
  supplierShare: bigint
  /** What the application pays, and the chain mints, on top of the claim. */
  inflation: bigint
}

/** The chain as one transaction, query or end of block sees it. */
export interface Context {
  rules: Rules
  state: State
  height: bigint
  timeMs: number
}

export const sharedAt = ({ rules }: Pick<Context, 'rules'>, height: bigint): SharedParams =>
  rules.sharedHistory.find(({ from }) => from <= height)?.params ?? rules.shared

export const claimKey = (sessionId: string, operatorAddress: string): string => `${sessionId}/${operatorAddress}`

export { amountOf, upokt }

/** What an application may spend in the session that ends at this height, or 0 if it has set no limit. */
export const spendLimitAt = ({ formerLimits }: State, application: Application, sessionEnd: bigint): bigint =>
  formerLimits.get(application.address)?.find(({ until }) => sessionEnd <= until)?.limit ??
  amountOf(application.perSessionSpendLimit)

/** Opens the account if this is the first that it gets. */
export function credit({ accounts }: State, address: string, amount: bigint): void {
  const account = accounts.get(address) ?? { number: BigInt(accounts.size), sequence: 0n, balance: 0n }
  account.balance += amount
  accounts.set(address, account)
}

/** Why the chain refuses a transaction or a query, with the real chain's codespace and code. */
export class Rejection extends Error {
  readonly codespace: string
  readonly code: number

  /** Errors from within a message lose their codes on the real chain, which reports them all as these defaults. */
  constructor(message: string, codespace = 'undefined', code = 1) {
    super(message)
    this.codespace = codespace
    this.code = code
  }
}

export function debit({ accounts }: State, address: string, amount: bigint): void {
  const account = accounts.get(address)
  if (!account || account.balance < amount) {
    throw new Rejection(
      `${address} has ${account?.balance ?? 0}upokt and needs ${amount}upokt: insufficient funds`,
      'sdk',
      5,
    )
  }
  account.balance -= amount
}
