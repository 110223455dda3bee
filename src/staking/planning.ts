import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../chain/index.js'
import {
  type FeeOptions,
  formatGasPrice,
  meetsMinimumGasPrice,
  parseGasPrice,
  queryMinimumGasPrice,
  type Transactor,
} from '../cosmos/index.js'
import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import type { StakingAction } from './actions.js'
import { draftOf } from './drafts.js'
import { recordsIn, viewOf } from './queries.js'
import { type Remark, said, type Verdict, type View } from './verdict.js'

/** An action as a message, with what the chain's rules say of it now. */
export interface Examined {
  message: Any
  verdict: Verdict
  view: View
  /** On a node that keeps no results, only a change in the actor's record shows that the message took effect. */
  hasChanged(): Promise<boolean>
}

export async function examine(chain: Chain, action: StakingAction, signer: string): Promise<Examined> {
  const { message, subjects, judge } = draftOf(action, signer)
  const view = await viewOf(chain, subjects)
  const hasChanged = async (): Promise<boolean> =>
    recordsIn(await viewOf(chain, subjects), subjects) !== recordsIn(view, subjects)
  return { message, verdict: judge(view), view, hasChanged }
}

export function refuse(remarks: readonly Remark[], cause?: unknown): never {
  const problems = [...new Set(said(remarks))]
  const lines = ['The chain would refuse this, so nothing was sent:', ...problems.map((text) => `- ${text}`)]
  throw new RingsumError('staking/refused', lines.join('\n'), { cause })
}

interface Pricing extends FeeOptions {
  chain: Chain
  payer: Pick<Transactor, 'address' | 'simulate' | 'feeFor'>
  messages: Any[]
  /** What the messages take from the signer's balance. */
  spend: bigint
  /** What is known to be wrong already, so that one refusal lists it all. */
  problems: readonly Remark[]
}

/**
 * Gives the gas fee of a transaction that the chain would take now.
 * @throws `staking/refused`
 */
export async function priceOrRefuse(pricing: Pricing): Promise<bigint> {
  const { chain, payer, messages, spend, gasPrice, feeGranter } = pricing
  const [balance, minimum] = await Promise.all([chain.balance(payer.address), queryMinimumGasPrice(chain)])
  function checkFunds(fee: bigint): Remark {
    const needed = feeGranter ? spend : spend + fee
    return (
      balance < needed &&
      `The signer, ${payer.address}, has ${balance}upokt and needs at least ${needed}upokt, fees included.`
    )
  }
  const problems = [
    ...pricing.problems,
    checkFunds(await payer.feeFor(1n)),
    gasPrice !== undefined &&
      minimum &&
      !meetsMinimumGasPrice(parseGasPrice(gasPrice), minimum) &&
      `The gas price is below the node's minimum of ${formatGasPrice(minimum)}.`,
  ]
  if (said(problems).length > 0) refuse(problems)

  // The node has the last word: it knows of module accounts, pending transfers, and rules newer than ours.
  const gas = await payer.simulate(messages).catch((cause) => {
    if (!isRingsumError(cause, 'tx/rejected')) throw cause
    return refuse([`The node says: ${messageOf(cause.cause)}`], cause)
  })
  const fee = await payer.feeFor(gas)
  if (checkFunds(fee)) refuse([checkFunds(fee)])
  return fee
}
