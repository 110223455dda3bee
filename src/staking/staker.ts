import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../chain/index.js'
import {
  createTransactor,
  formatGasPrice,
  type IncludedTx,
  meetsMinimumGasPrice,
  parseGasPrice,
  queryMinimumGasPrice,
  type TransactorOptions,
} from '../cosmos/index.js'
import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import type { StakingAction } from './actions.js'
import { draftOf } from './drafts.js'
import { recordsIn, viewOf } from './queries.js'
import { type Remark, said } from './verdict.js'

/** No window closes on a stake, so it may wait longer than a claim. */
export const TIMEOUT_BLOCKS = 20n

/** Options of {@link createStaker}. */
export interface StakerOptions
  extends Pick<TransactorOptions, 'signer' | 'chainId' | 'gasPrice' | 'gasAdjustment' | 'clock' | 'random'> {
  chain: Chain
}

/** An action that the chain would take now, and what it would do. Amounts are in upokt. */
export interface StakingPlan {
  readonly message: Any
  /** What the chain allows, but you may not mean. */
  readonly warnings: readonly string[]
  /** From the signer into the stake. */
  readonly deposit: bigint
  /** From a supplier's stake to its owner, at once. */
  readonly refund: bigint
  readonly stakingFee: bigint
  /** From a simulation, so the real one may differ a little. */
  readonly gasFee: bigint
  /** When a supplier's new services start. This and the next are a session later if the transaction misses this one. */
  readonly servicesStartHeight?: bigint
  /** The block at whose end an unstaked amount is paid back. */
  readonly unbondingEndHeight?: bigint
}

/** Stakes, unstakes and delegates with one key. */
export interface Staker {
  readonly address: string
  /**
   * Checks each of the chain's rules, then has the node simulate the action. Nothing is signed, so this is a dry run.
   * @throws `staking/refused`, whose message has one line for each problem; `staking/wrong-chain`
   */
  plan(action: StakingAction): Promise<StakingPlan>
  /**
   * Resolves once a block holds the action and it has succeeded. Send one actor's changes in turn: each is checked
   * and priced against the chain as it is, so several at once can run out of gas.
   * @throws the `tx/` codes of a transactor's `send`
   */
  send(plan: StakingPlan, options?: { signal?: AbortSignal }): Promise<IncludedTx>
}

function refuse(remarks: readonly Remark[], cause?: unknown): never {
  const lines = ['The chain would refuse this, so nothing was sent:', ...said(remarks).map((text) => `- ${text}`)]
  throw new RingsumError('staking/refused', lines.join('\n'), { cause })
}

export async function requireChain(chain: Chain, chainId: string | undefined): Promise<void> {
  const actual = await chain.rpc.chainId()
  if (actual === (chainId ?? actual)) return
  throw new RingsumError('staking/wrong-chain', `The node is on chain "${actual}", not "${chainId}".`)
}

/**
 * Makes a staker, which checks a stake or a delegation against the chain's rules before it signs anything.
 * @example
 * import { createStaker } from 'ringsum/staking'
 *
 * const staker = createStaker({ chain, signer })
 * await staker.send(await staker.plan({ type: 'stake-application', stake: 1_000_000_000n, serviceId: 'eth' }))
 */
export function createStaker({ chain, ...options }: StakerOptions): Staker {
  const transactor = createTransactor({ ...options, node: chain })
  const { address } = transactor
  const givenPrice = options.gasPrice === undefined ? undefined : parseGasPrice(options.gasPrice)
  /** On a node that keeps no results, only a change in the actor's record shows that a plan took effect. */
  const changeChecks = new WeakMap<StakingPlan, () => Promise<boolean>>()

  async function plan(action: StakingAction): Promise<StakingPlan> {
    const { message, subjects, judge } = draftOf(action, address)
    await requireChain(chain, options.chainId)
    const [view, balance, minimum] = await Promise.all([
      viewOf(chain, subjects),
      chain.balance(address),
      queryMinimumGasPrice(chain),
    ])
    const { problems, warnings, deposit = 0n, refund = 0n, stakingFee = 0n, ...heights } = judge(view)
    const checkFunds = (fee: bigint): Remark =>
      balance < deposit + stakingFee + fee &&
      `The signer, ${address}, has ${balance}upokt and needs at least ${deposit + stakingFee + fee}upokt, fees included.`

    problems.push(
      checkFunds(await transactor.feeFor(1n)),
      givenPrice &&
        minimum &&
        !meetsMinimumGasPrice(givenPrice, minimum) &&
        `The gas price is below the node's minimum of ${formatGasPrice(minimum)}.`,
    )
    if (said(problems).length > 0) refuse(problems)

    // The node has the last word: it knows of module accounts, pending transfers, and rules newer than ours.
    const gas = await transactor.simulate([message]).catch((cause) => {
      if (!isRingsumError(cause, 'tx/rejected')) throw cause
      return refuse([`The node says: ${messageOf(cause.cause)}`], cause)
    })
    const fee = await transactor.feeFor(gas)
    if (checkFunds(fee)) refuse([checkFunds(fee)])
    const planned = { message, warnings: said(warnings), deposit, refund, stakingFee, gasFee: fee, ...heights }
    changeChecks.set(
      planned,
      async () => recordsIn(await viewOf(chain, subjects), subjects) !== recordsIn(view, subjects),
    )
    return planned
  }

  async function send(planned: StakingPlan, given: { signal?: AbortSignal } = {}): Promise<IncludedTx> {
    const timeoutHeight = (await chain.height({ fresh: true })) + TIMEOUT_BLOCKS
    return transactor.send({
      messages: [planned.message],
      timeoutHeight,
      signal: given.signal,
      tookEffect: changeChecks.get(planned),
    })
  }

  return { address, plan, send }
}
