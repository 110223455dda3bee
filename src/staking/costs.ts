import { feeFor, type GasPrice } from '../cosmos/fees.js'
import type { ProofParams } from '../relay/index.js'
import { amountOf } from './coins.js'

/**
 * What the real chain uses for one message in a transaction of its own, in a service with few suppliers. Each further
 * supplier adds about 945 to both, and a proof of a large request uses more.
 */
export const CLAIM_GAS = 96_000n
export const PROOF_GAS = 175_000n

/** The fee for this much gas, once the transactor's margin is added. */
function gasFee(gas: bigint, price: GasPrice | undefined, gasAdjustment = 1.5): bigint {
  return BigInt(feeFor(BigInt(Math.ceil(Number(gas) * gasAdjustment)), price)[0]?.amount ?? 0)
}

/**
 * How many more claims, each with a proof, an operator's balance pays for: `Infinity` where both are free. It is an
 * estimate: batches and claims that need no proof cost less, and proofs of large requests more.
 * @example
 * import { affordableProofs } from 'ringsum/staking'
 *
 * const left = affordableProofs({ balance: await chain.balance(address), gasPrice, params: await chain.proofParams() })
 */
export function affordableProofs(options: {
  balance: bigint
  gasPrice: GasPrice | undefined
  /** Default 1.5. */
  gasAdjustment?: number
  params: ProofParams
}): number {
  const { balance, gasPrice, gasAdjustment, params } = options
  const fees = gasFee(CLAIM_GAS, gasPrice, gasAdjustment) + gasFee(PROOF_GAS, gasPrice, gasAdjustment)
  const each = fees + amountOf(params.proofSubmissionFee)
  // The chain wants an operator to hold more than the proof's fee, so the last upokt cannot be spent.
  if (balance <= 0n) return 0
  return each === 0n ? Number.POSITIVE_INFINITY : Number((balance - 1n) / each)
}
