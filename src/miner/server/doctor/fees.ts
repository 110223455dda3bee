import type { GasPrice } from '../../../cosmos/index.js'
import { formatGasPrice, meetsMinimumGasPrice } from '../../../cosmos/index.js'
import type { ProofParams } from '../../../relay/index.js'
import { affordableProofs } from '../../../staking/index.js'
import { type DoctorFinding, error, ok, orOk, warning } from './findings.js'
import type { OperatorFacts } from './stake.js'

/** Each application's session is a claim of its own, so a busy supplier can use this many within hours. */
export const FEW_PROOFS = 100
/** A price this many times the minimum is more likely a lost decimal point than a bid. */
const OVERPAYING = 1000n

export function checkGasPrice(given: GasPrice | undefined, minimum: GasPrice | undefined): DoctorFinding[] {
  const least = minimum ? formatGasPrice(minimum) : 'nothing'
  if (!given) return [ok('gas', `Gas is paid at the node's minimum price, which is ${least} for each unit.`)]
  const price = formatGasPrice(given)
  const fix = "Leave out --gas-prices to pay the node's minimum."
  if (given.denom !== 'upokt' || !meetsMinimumGasPrice(given, minimum))
    return [error('gas/too-low', `The node asks ${least} for gas, and would refuse each claim at ${price}.`, fix)]
  if (minimum?.numerator && meetsMinimumGasPrice(given, { ...minimum, numerator: minimum.numerator * OVERPAYING }))
    return [warning('gas/too-high', `${price} is at least ${OVERPAYING} times the node's minimum of ${least}.`, fix)]
  return [ok('gas', `The gas price of ${price} meets the node's minimum of ${least}.`)]
}

export function checkBalances(
  operators: readonly OperatorFacts[],
  costs: { gasPrice: GasPrice | undefined; gasAdjustment?: number; params: ProofParams },
): DoctorFinding[] {
  const fix = "Send upokt to the operator's address. Rewards go to the shareholders, so they may not refill it."
  let fewest = Number.POSITIVE_INFINITY
  const problems = operators.flatMap(({ label, balance }) => {
    const proofs = affordableProofs({ ...costs, balance })
    fewest = Math.min(fewest, proofs)
    const has = `${label} has ${balance}upokt`
    if (proofs === 0)
      return error('balance/empty', `${has}: too little for a claim and its proof. A missing proof is slashed.`, fix)
    return proofs < FEW_PROOFS
      ? warning('balance/low', `${has}, for about ${proofs} more claims with proofs.`, fix)
      : []
  })
  const enough = Number.isFinite(fewest)
    ? `The lowest balance pays for about ${fewest} more claims with proofs.`
    : 'Claims and proofs are free on this node.'
  return orOk(problems, 'balance', enough)
}
