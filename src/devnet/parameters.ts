import { create } from '@bufbuild/protobuf'
import { createNobleEngine, type Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { type Params as ProofParams, ParamsSchema as ProofParamsSchema } from '../gen/pocket/proof_pb.js'
import { ParamsSchema as SharedParamsSchema } from '../gen/pocket/shared_pb.js'
import { concat, uint64Bytes } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { type SharedParams, sessionAt } from '../session/index.js'
import { hasRulesOf36 } from '../session/versions.js'
import { type Context, type Rules, upokt } from './state.js'

/** The parameters that governance can change on a running chain. Amounts are in upokt. */
export interface ParameterChanges {
  /** Changes to the preset's shared parameters, such as `numBlocksPerSession`. */
  sharedParams?: Partial<Omit<SharedParams, '$typeName' | '$unknown'>>
  /** Without a preset, every claim needs a proof, for a fee of 100, and a missing one costs 320,000,000. */
  proofs?: { probability?: number; threshold?: bigint; fee?: bigint; penalty?: bigint }
}

/** The rules that a devnet starts with. */
export interface DevnetParameters extends ParameterChanges {
  /** The chain's id. Default `pocket-devnet`. */
  chainId?: string
  /** The version of poktroll whose rules apply. Default `0.1.35`, and `0.1.36` with the preset `mainnet`. */
  version?: '0.1.35' | '0.1.36'
  /** `mainnet` starts from the windows, prices, fees and minimum stakes of Pocket's mainnet, and not poktroll's defaults. */
  preset?: 'mainnet'
  /** The most suppliers in a session. Default 15, and 50 with the preset `mainnet`. */
  suppliersPerSession?: number
  /** A service's difficulty rises once it averages more relays a session than this. Default 100,000. */
  targetRelays?: bigint
  /** The engine that verifies transactions and proofs. Default: noble. */
  engine?: Engine
}

const POKT = 1_000_000n

const DEFAULTS = {
  version: '0.1.35',
  suppliersPerSession: 15,
  shared: {
    numBlocksPerSession: 10n,
    gracePeriodEndOffsetBlocks: 1n,
    claimWindowOpenOffsetBlocks: 1n,
    claimWindowCloseOffsetBlocks: 4n,
    proofWindowOpenOffsetBlocks: 0n,
    proofWindowCloseOffsetBlocks: 4n,
    supplierUnbondingPeriodSessions: 1n,
    applicationUnbondingPeriodSessions: 1n,
    gatewayUnbondingPeriodSessions: 1n,
    computeUnitsToTokensMultiplier: 42_000_000n,
    computeUnitCostGranularity: 1_000_000n,
    sessionGridAnchorHeight: 1n,
    sessionNumberAtAnchor: 1n,
  },
  proofs: { probability: 1, threshold: 1n, fee: 100n, penalty: 320_000_000n },
  minStake: { supplier: POKT, application: POKT, gateway: 100n },
  tokenomics: { mintRatio: 1000n, supplierShare: 700n, inflation: 100n },
}

const mainnet = (): typeof DEFAULTS => ({
  version: '0.1.36',
  suppliersPerSession: 50,
  shared: {
    ...DEFAULTS.shared,
    numBlocksPerSession: 20n,
    gracePeriodEndOffsetBlocks: 10n,
    claimWindowOpenOffsetBlocks: 11n,
    claimWindowCloseOffsetBlocks: 10n,
    proofWindowOpenOffsetBlocks: 1n,
    proofWindowCloseOffsetBlocks: 10n,
    computeUnitsToTokensMultiplier: 145_990n,
  },
  proofs: { probability: 0.01, threshold: 100n, fee: 1n, penalty: 1n },
  minStake: { supplier: 59_500n * POKT, application: 1000n * POKT, gateway: 5000n * POKT },
  tokenomics: { mintRatio: 975n, supplierShare: 790n, inflation: 0n },
})

export function check(condition: boolean, problem: string): void {
  if (!condition) throw new RingsumError('argument/invalid', problem)
}

function checked(version: string, fields: ParameterChanges['sharedParams']): SharedParams {
  const shared = create(SharedParamsSchema, fields)
  check(shared.numBlocksPerSession >= 2n, 'A session has at least 2 blocks.')
  check(
    shared.claimWindowOpenOffsetBlocks >= shared.gracePeriodEndOffsetBlocks,
    'The claim window cannot open within the grace period.',
  )
  check(
    shared.proofWindowOpenOffsetBlocks >= 1n || !hasRulesOf36(version),
    'From v0.1.36 on, proofWindowOpenOffsetBlocks is at least 1.',
  )
  return shared
}

function withProofChanges(before: ProofParams | undefined, changes: ParameterChanges['proofs'] = {}): ProofParams {
  const { probability, threshold, fee, penalty } = changes
  return create(ProofParamsSchema, {
    proofRequestProbability: probability ?? before?.proofRequestProbability,
    proofRequirementThreshold: threshold === undefined ? before?.proofRequirementThreshold : upokt(threshold),
    proofSubmissionFee: fee === undefined ? before?.proofSubmissionFee : upokt(fee),
    proofMissingPenalty: penalty === undefined ? before?.proofMissingPenalty : upokt(penalty),
  })
}

/** `seed` decides the block hashes, and through them the session ids and the proofs asked for. */
export function rulesOf(options: DevnetParameters, seed: Uint8Array, treasury: string): Rules {
  check([undefined, 'mainnet'].includes(options.preset), 'The only preset is "mainnet".')
  const preset = options.preset ? mainnet() : DEFAULTS
  const { chainId = 'pocket-devnet', version = preset.version, targetRelays = 100_000n } = options
  check(['0.1.35', '0.1.36'].includes(version), 'The devnet has the rules of the versions 0.1.35 and 0.1.36.')
  const proofWindowOpenOffsetBlocks = hasRulesOf36(version) ? 1n : preset.shared.proofWindowOpenOffsetBlocks
  const shared = checked(version, { ...preset.shared, proofWindowOpenOffsetBlocks, ...options.sharedParams })
  return {
    chainId,
    version,
    shared,
    sharedHistory: [{ from: 0n, params: shared }],
    proof: withProofChanges(withProofChanges(undefined, preset.proofs), options.proofs),
    staking: { minStake: preset.minStake, supplierStakingFee: 1n, maxDelegatedGateways: 7n },
    tokenomics: preset.tokenomics,
    suppliersPerSession: options.suppliersPerSession ?? preset.suppliersPerSession,
    targetRelays,
    treasury,
    engine: options.engine ?? createNobleEngine(),
    blockHash: (height) => sha256(concat([seed, uint64Bytes(height)])),
  }
}

/** As on the real chain, the parameters of proofs change at once, and the shared ones when the next session starts. */
export function changedRules({ rules, height }: Context, changes: ParameterChanges): Rules {
  const proof = withProofChanges(rules.proof, changes.proofs)
  if (!changes.sharedParams) return { ...rules, proof }
  const { number, end } = sessionAt(rules.shared, height)
  const anchor = { sessionGridAnchorHeight: end + 1n, sessionNumberAtAnchor: number + 1n }
  const params = checked(rules.version, { ...rules.sharedHistory[0]?.params, ...changes.sharedParams, ...anchor })
  return { ...rules, proof, sharedHistory: [{ from: end + 1n, params }, ...rules.sharedHistory] }
}
