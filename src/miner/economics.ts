import type { Chain } from '../chain/index.js'
import type { Transactor } from '../cosmos/index.js'
import { CLAIM_GAS, PROOF_GAS } from '../staking/costs.js'

/** A proof's bytes are paid for as the transaction's, and again as they are stored. */
const PROOF_GAS_PER_BYTE = 40n

/** What claiming a session would bring and take, in upokt. */
export interface ClaimEconomics {
  /** The supplier's share of the claim's value. */
  earnings: bigint
  /** The claim's fee, and the proof's fees in proportion to the chance that one is asked for. */
  expectedCost: bigint
  /** What the operator must hold to be sure of paying for the claim and a proof. */
  balanceNeeded: bigint
}

const fractionOf = (amount: bigint, fraction: number): bigint =>
  (amount * BigInt(Math.round(fraction * 1e9))) / 1_000_000_000n

export async function economicsOf(
  chain: Chain,
  transactor: Transactor,
  claim: { value: bigint; relayBytes: number },
): Promise<ClaimEconomics> {
  const [params, share, claimFee, proofFee] = await Promise.all([
    chain.proofParams(),
    chain.supplierShare(),
    transactor.feeFor(CLAIM_GAS),
    transactor.feeFor(PROOF_GAS + PROOF_GAS_PER_BYTE * BigInt(claim.relayBytes)),
  ])
  const proofCost = proofFee + BigInt(params.proofSubmissionFee?.amount ?? 0)
  const chance =
    claim.value >= BigInt(params.proofRequirementThreshold?.amount ?? 0) ? 1 : params.proofRequestProbability
  return {
    earnings: fractionOf(claim.value, share),
    expectedCost: claimFee + fractionOf(proofCost, chance),
    // The chain wants more than the submission fee to be there.
    balanceNeeded: claimFee + (chance > 0 ? proofCost + 1n : 0n),
  }
}
