import type { MessageInitShape } from '@bufbuild/protobuf'
import type { ChainEvent } from '../cosmos/index.js'
import type { Application } from '../gen/pocket/application_pb.js'
import { type Claim, ClaimProofStatus } from '../gen/pocket/proof_pb.js'
import type { Supplier } from '../gen/pocket/shared_pb.js'
import type { ParamsSchema } from '../gen/pocket/tokenomics_pb.js'
import { least } from '../internal/numbers.js'
import { pendingSessions, sessionAt } from '../session/index.js'
import { totalsOf } from '../smst/index.js'
import { servicesAt } from '../staking/index.js'
import { headerOf, requirementOf, valueOfClaim, windowsFor } from './claims.js'
import { adjustDifficulty } from './difficulty.js'
import { claimEvent } from './events.js'
import { amountOf, type Context, claimKey, credit, sharedAt, spendLimitAt, type Tokenomics, upokt } from './state.js'

const WHOLE = 1000n

const partOf = (amount: bigint, thousandths: bigint): bigint => (amount * thousandths) / WHOLE

/** The tokenomics as a query reports them. */
export function tokenomicsParams({
  mintRatio,
  supplierShare,
  inflation,
}: Tokenomics): MessageInitShape<typeof ParamsSchema> {
  const supplier = Number(supplierShare) / 1000
  return {
    mintRatio: Number(mintRatio) / 1000,
    mintEqualsBurnClaimDistribution: { supplier },
    globalInflationPerClaim: Number(inflation) / 1000,
    mintAllocationPercentages: { supplier },
  }
}

const REQUIREMENTS = { none: 0, sampled: 1, threshold: 2 }

function takeStake({ rules, height }: Context, actor: Application | Supplier, amount: bigint): void {
  actor.stake = upokt(amountOf(actor.stake) - amount)
  const minimum = rules.staking.minStake['operatorAddress' in actor ? 'supplier' : 'application']
  if (amountOf(actor.stake) < minimum) actor.unstakeSessionEndHeight ||= sessionAt(rules.shared, height).end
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

const rewardOf = ([address, amount]: [string, bigint], role: string): object => ({
  recipient_address: address,
  op_reason: `TLM_RELAY_BURN_EQUALS_MINT_${role}_REWARD_DISTRIBUTION`,
  amount: `${amount}upokt`,
})

function pay(context: Context, claim: Claim, supplier: Supplier, budget: bigint): ChainEvent {
  const { rules, state } = context
  const header = headerOf(claim)
  const { mintRatio, supplierShare, inflation: rate } = rules.tokenomics
  const settled = least(valueOfClaim(context, claim), (budget * WHOLE) / (WHOLE + rate))
  const minted = partOf(settled, mintRatio)
  const inflation = partOf(settled * rate + WHOLE - 1n, 1n)
  const earned = partOf(minted, supplierShare) + partOf(inflation, supplierShare)
  // What the application pays for the inflation goes to the DAO, and as much again is minted.
  const rest = minted + 2n * inflation - earned
  takeStake(context, state.applications.get(header.applicationAddress) as Application, settled + inflation)
  const shares = shareOut(supplier, claim, earned)
  const rewards = new Map(shares)
  rewards.set(rules.treasury, (rewards.get(rules.treasury) ?? 0n) + rest)
  for (const [address, amount] of rewards) credit(state, address, amount)
  return claimEvent('pocket.tokenomics.EventClaimSettled', claim, {
    ...claimFields(context, claim),
    session_id: header.sessionId,
    proof_requirement_int: REQUIREMENTS[requirementOf(context, claim)],
    settled_upokt: `${settled}upokt`,
    minted_upokt: `${minted}upokt`,
    supplier_owner_address: supplier.ownerAddress,
    reward_distribution: Object.fromEntries([...rewards].map(([address, amount]) => [address, `${amount}upokt`])),
    reward_distribution_detailed: [
      ...shares.map((share) => rewardOf(share, 'SUPPLIER_SHAREHOLDER')),
      rewardOf([rules.treasury, rest], 'DAO'),
    ],
  })
}

/** A session's part of its application's stake, shared equally by the suppliers that claimed. */
function budgetOf(context: Context, claim: Claim, due: readonly Claim[]): bigint {
  const { state } = context
  const { applicationAddress, sessionId, sessionEndBlockHeight: end } = headerOf(claim)
  const application = state.applications.get(applicationAddress) as Application
  const share = amountOf(application.stake) / pendingSessions(sharedAt(context, end))
  const claimants = due.filter((other) => headerOf(other).sessionId === sessionId).length
  return least(share, spendLimitAt(state, application, end) || share) / BigInt(claimants)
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
