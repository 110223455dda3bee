import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../../chain/index.js'
import type { Transactor } from '../../cosmos/index.js'
import { isRingsumError } from '../../errors/index.js'
import { createMemo, LruCache } from '../../internal/cache.js'
import { fractionOf } from '../../internal/numbers.js'
import type { SessionHeader } from '../../session/index.js'
import { CLAIM_GAS, PROOF_GAS } from '../../staking/costs.js'

/** A proof's bytes are paid for as the transaction's, and again as they are stored. */
const PROOF_GAS_PER_BYTE = 40n
/** This is a claim's gas in a service with 6,000 suppliers, which is more than mainnet has in all. */
const MOST_CLAIM_GAS = 6_000_000n
const REMEMBERED_SERVICES = 1024

/** A claim's gas grows with the number of suppliers that are staked for its service, so it is measured for each. */
export interface ClaimGas {
  /** Simulates the claim, unless one of the same service and height has been simulated. */
  measure(header: SessionHeader, transactor: Transactor, claim: Any): Promise<bigint>
  /** The last that was measured for a service, or else the most that it could be. */
  known(serviceId: string | undefined): bigint
}

export function createClaimGas(): ClaimGas {
  const measured = createMemo<bigint>(REMEMBERED_SERVICES)
  const latest = new LruCache<string, bigint>(REMEMBERED_SERVICES)
  return {
    async measure({ serviceId, sessionEndBlockHeight }, transactor, claim) {
      const simulate = (): Promise<bigint> => transactor.simulate([claim])
      try {
        // What failed may have been another session's claim.
        const gas = await measured(`${serviceId}/${sessionEndBlockHeight}`, simulate).catch(simulate)
        latest.set(serviceId, gas)
        return gas
      } catch (error) {
        // A low balance is better explained by the check of funds, and any other cause comes up again when it is sent.
        if (isRingsumError(error, 'tx/rejected')) return CLAIM_GAS
        throw error
      }
    },
    known: (serviceId = '') => latest.get(serviceId) ?? MOST_CLAIM_GAS,
  }
}

/** A proof is checked against its session as a claim is, and holds one whole request. */
export const proofGasOf = (claimGas: bigint, relayBytes: number): bigint =>
  claimGas + PROOF_GAS - CLAIM_GAS + PROOF_GAS_PER_BYTE * BigInt(relayBytes)

/** What a claim and a proof each take from the operator, in upokt. */
export async function costsOf(
  chain: Chain,
  transactor: Transactor,
  { claimGas, relayBytes }: { claimGas: bigint; relayBytes: number },
): Promise<{ claim: bigint; proof: bigint }> {
  const [params, claim, proofFee] = await Promise.all([
    chain.proofParams(),
    transactor.feeFor(claimGas),
    transactor.feeFor(proofGasOf(claimGas, relayBytes)),
  ])
  return { claim, proof: proofFee + BigInt(params.proofSubmissionFee?.amount ?? 0) }
}

/** The supplier's share of a claim's value, and its costs with the proof's in proportion to the chance of one. */
export async function profitOf(
  chain: Chain,
  value: bigint,
  costs: { claim: bigint; proof: bigint },
): Promise<{ earnings: bigint; cost: bigint }> {
  const [params, share] = await Promise.all([chain.proofParams(), chain.supplierShare()])
  const chance = value >= BigInt(params.proofRequirementThreshold?.amount ?? 0) ? 1 : params.proofRequestProbability
  return { earnings: fractionOf(value, share), cost: costs.claim + fractionOf(costs.proof, chance) }
}
