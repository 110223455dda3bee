import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../chain/index.js'
import { createTransactor, type IncludedTx, type TransactorOptions } from '../cosmos/index.js'
import { RingsumError } from '../errors/index.js'
import type { StakingAction } from './actions.js'
import { examine, priceOrRefuse } from './planning.js'
import { said } from './verdict.js'

/** No window closes on a stake, so it may wait longer than a claim. */
export const TIMEOUT_BLOCKS = 20n

/** Options of {@link createStaker}. */
export interface StakerOptions
  extends Pick<
    TransactorOptions,
    'signer' | 'chainId' | 'gasPrice' | 'gasAdjustment' | 'feeGranter' | 'clock' | 'random'
  > {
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
  /** On a node that keeps no results, only a change in the actor's record shows that a plan took effect. */
  const changeChecks = new WeakMap<StakingPlan, () => Promise<boolean>>()

  async function plan(action: StakingAction): Promise<StakingPlan> {
    await requireChain(chain, options.chainId)
    const { message, verdict, hasChanged } = await examine(chain, action, address)
    const { problems, warnings, deposit = 0n, refund = 0n, stakingFee = 0n, ...heights } = verdict
    const spend = deposit + stakingFee
    const gasFee = await priceOrRefuse({ ...options, chain, payer: transactor, messages: [message], spend, problems })
    const planned = { message, warnings: said(warnings), deposit, refund, stakingFee, gasFee, ...heights }
    changeChecks.set(planned, hasChanged)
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
