import type { ChainEvent } from '../cosmos/index.js'
import type { Application } from '../gen/pocket/application_pb.js'
import { type Claim, ClaimProofStatus } from '../gen/pocket/proof_pb.js'
import type { Supplier } from '../gen/pocket/shared_pb.js'
import { pendingSessions, sessionAt } from '../session/index.js'
import { totalsOf } from '../smst/index.js'
import { servicesAt } from '../staking/index.js'
import { headerOf, requirementOf, valueOfClaim, windowsFor } from './claims.js'
import { adjustDifficulty } from './difficulty.js'
import { claimEvent } from './events.js'
import { amountOf, type Context, claimKey, credit, MIN_STAKE, upokt } from './state.js'

// The real chain's default tokenomics. The application pays the claim and a tenth more, that much is minted, and
// the supplier gets seven tenths of each part.
const withoutInflation = (amount: bigint): bigint => (amount * 10n) / 11n
const inflationOn = (amount: bigint): bigint => (amount + 9n) / 10n
const supplierShare = (amount: bigint): bigint => (amount * 7n) / 10n

/** The same, as a query reports it. */
export const TOKENOMICS = {
  mintRatio: 1,
  mintEqualsBurnClaimDistribution: { supplier: 0.7 },
  globalInflationPerClaim: 0.1,
  mintAllocationPercentages: { supplier: 0.7 },
}

const REQUIREMENTS = { none: 0, sampled: 1, threshold: 2 }

const least = (a: bigint, b: bigint): bigint => (a < b ? a : b)

function takeStake({ rules, height }: Context, actor: Application | Supplier, amount: bigint): void {
  actor.stake = upokt(amountOf(actor.stake) - amount)
  if (amountOf(actor.stake) < MIN_STAKE) actor.unstakeSessionEndHeight ||= sessionAt(rules.shared, height).end
}

function claimFields(context: Context, claim: Claim): Record<string, unknown> {
  const { sum, count } = totalsOf(claim.rootHash)
  return { num_relays: count, num_claimed_compute_units: sum, claimed_upokt: `${valueOfClaim(context, claim)}upokt` }
}

function expire(context: Context, claim: Claim, supplier: Supplier): ChainEvent[] {
  const penalty = least(amountOf(context.rules.proof.proofMissingPenalty), amountOf(supplier.stake))
  takeStake(context, supplier, penalty)
  const reason = claim.proofValidationStatus === ClaimProofStatus.INVALID ? 'PROOF_INVALID' : 'PROOF_MISSING'
  return [
    claimEvent('pocket.tokenomics.EventClaimExpired', claim, {
      ...claimFields(context, claim),
      expiration_reason: reason,
    }),
    claimEvent('pocket.tokenomics.EventSupplierSlashed', claim, {
      proof_missing_penalty: `${penalty}upokt`,
      supplier_stake_after_slash: `${amountOf(supplier.stake)}upokt`,
    }),
  ]
}

/** Each shareholder's part is rounded down, and the first gets what that leaves. */
function shareOut(supplier: Supplier, claim: Claim, earned: bigint): [address: string, amount: bigint][] {
  const { serviceId, sessionStartBlockHeight } = headerOf(claim)
  const service = servicesAt(supplier, sessionStartBlockHeight).find((config) => config.serviceId === serviceId)
  const [first, ...others] = service?.revShare ?? []
  const parts = others.map((share): [string, bigint] => [share.address, (earned * share.revSharePercentage) / 100n])
  return [[first?.address ?? supplier.ownerAddress, parts.reduce((left, [, part]) => left - part, earned)], ...parts]
}

function pay(context: Context, claim: Claim, supplier: Supplier, budget: bigint): ChainEvent {
  const { rules, state } = context
  const header = headerOf(claim)
  const settled = least(valueOfClaim(context, claim), withoutInflation(budget))
  const inflation = inflationOn(settled)
  const earned = supplierShare(settled) + supplierShare(inflation)
  const rest = settled + 2n * inflation - earned // the application's extra tenth goes to the DAO, and is also minted
  takeStake(context, state.applications.get(header.applicationAddress) as Application, settled + inflation)
  const rewards = new Map(shareOut(supplier, claim, earned))
  rewards.set(rules.treasury, (rewards.get(rules.treasury) ?? 0n) + rest)
  for (const [address, amount] of rewards) credit(state, address, amount)
  return claimEvent('pocket.tokenomics.EventClaimSettled', claim, {
    ...claimFields(context, claim),
    session_id: header.sessionId,
    proof_requirement_int: REQUIREMENTS[requirementOf(context, claim)],
    settled_upokt: `${settled}upokt`,
    minted_upokt: `${settled}upokt`,
    supplier_owner_address: supplier.ownerAddress,
    reward_distribution: Object.fromEntries([...rewards].map(([address, amount]) => [address, `${amount}upokt`])),
  })
}

/** A session's part of its application's stake, shared equally by the suppliers that claimed. */
function budgetOf({ rules, state }: Context, claim: Claim, due: readonly Claim[]): bigint {
  const { applicationAddress, sessionId } = headerOf(claim)
  const application = state.applications.get(applicationAddress) as Application
  const share = amountOf(application.stake) / pendingSessions(rules.shared)
  const claimants = due.filter((other) => headerOf(other).sessionId === sessionId).length
  return least(share, amountOf(application.perSessionSpendLimit) || share) / BigInt(claimants)
}

/** Pays or slashes each claim whose proof window closes with this block. */
export function settleClaims(context: Context): ChainEvent[] {
  const { state, height } = context
  const due = [...state.claims.values()].filter((claim) => windowsFor(context, headerOf(claim)).proofClose <= height)
  // Worked out before any stake is spent, so that the order of claims does not matter.
  const budgets = due.map((claim) => budgetOf(context, claim, due))
  const relaysByService = new Map<string, bigint>()

  const events = due.flatMap((claim, i) => {
    const { sessionId, serviceId } = headerOf(claim)
    const supplier = state.suppliers.get(claim.supplierOperatorAddress) as Supplier
    state.claims.delete(claimKey(sessionId, supplier.operatorAddress))
    if (requirementOf(context, claim) !== 'none' && claim.proofValidationStatus !== ClaimProofStatus.VALIDATED) {
      return expire(context, claim, supplier)
    }
    relaysByService.set(serviceId, (relaysByService.get(serviceId) ?? 0n) + totalsOf(claim.rootHash).count)
    return pay(context, claim, supplier, budgets[i] as bigint)
  })
  for (const [serviceId, relays] of relaysByService) adjustDifficulty(context, serviceId, relays)
  return events
}
