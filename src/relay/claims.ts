import { type Claim, ClaimSchema, type Params as ProofParams } from '../gen/pocket/proof_pb.js'
import type { Params as SharedParams } from '../gen/pocket/shared_pb.js'
import { bytesToBigInt, concat, utf8 } from '../internal/bytes.js'
import { encodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { firstGoFloat } from './go-random.js'

/** The target at which every relay is paid. */
export const EASIEST_TARGET = 2n ** 256n - 1n

/**
 * What a claim is worth, in upokt. Each mined relay stands for all those that missed the target.
 * `targetHash` and `params` are those of the session's start.
 */
export function claimValue(options: { computeUnits: bigint; targetHash: Uint8Array; params: SharedParams }): bigint {
  const { computeUnits, targetHash, params } = options
  const numerator = computeUnits * EASIEST_TARGET * params.computeUnitsToTokensMultiplier
  return numerator / (bytesToBigInt(targetHash) * params.computeUnitCostGranularity)
}

/** The path whose closest relay a supplier must prove. `seedBlockHash` is that of the window's `proofSeed`. */
export function proofPath({ seedBlockHash, sessionId }: { seedBlockHash: Uint8Array; sessionId: string }): Uint8Array {
  return sha256(concat([seedBlockHash, utf8(sessionId)]))
}

/** A claim, as far as the draw for proofs sees it. */
export type ClaimFields = Pick<Claim, 'supplierOperatorAddress' | 'sessionHeader' | 'rootHash'>

export function proofSample(claim: ClaimFields, seedBlockHash: Uint8Array): number {
  const { supplierOperatorAddress, sessionHeader, rootHash } = claim
  const claimHash = sha256(encodeMessage(ClaimSchema, { supplierOperatorAddress, sessionHeader, rootHash }))
  return firstGoFloat(sha256(concat([claimHash, seedBlockHash])))
}

/** Why a claim needs a proof, or `none`. A missing proof is slashed, and an unneeded one fails its transaction. */
export function proofRequirement(options: {
  claim: ClaimFields
  /** From {@link claimValue}. */
  value: bigint
  /** The chain's current ones. */
  params: ProofParams
  seedBlockHash: Uint8Array
}): 'threshold' | 'sampled' | 'none' {
  const { claim, value, params, seedBlockHash } = options
  if (value >= BigInt(params.proofRequirementThreshold?.amount ?? 0)) return 'threshold'
  return proofSample(claim, seedBlockHash) <= params.proofRequestProbability ? 'sampled' : 'none'
}
