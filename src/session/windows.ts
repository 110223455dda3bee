import type { Params as SharedParams } from '../gen/pocket/shared_pb.js'

/** Where a session lies on the chain. */
export interface SessionSpan {
  number: bigint
  start: bigint
  end: bigint
}

/** The session that holds a height. `params` must be those in force at that height. */
export function sessionAt(params: SharedParams, height: bigint): SessionSpan {
  // A change of session length moves the anchor, from which sessions are counted.
  const anchored = params.sessionGridAnchorHeight > 0n && params.sessionGridAnchorHeight <= height
  const anchor = anchored ? params.sessionGridAnchorHeight : 1n
  const numberAtAnchor = (anchored && params.sessionNumberAtAnchor) || 1n
  const elapsed = (height - anchor) / params.numBlocksPerSession
  const start = anchor + elapsed * params.numBlocksPerSession
  return { number: numberAtAnchor + elapsed, start, end: start + params.numBlocksPerSession - 1n }
}

/** The heights that follow a session. A window includes both ends, and applies to the block that holds a transaction. */
export interface SessionWindows {
  /** The last height at which its relays are served. */
  graceEnd: bigint
  claimOpen: bigint
  claimClose: bigint
  /** The block whose hash decides whether a proof is needed, and of which relay. */
  proofSeed: bigint
  proofOpen: bigint
  /** Claims settle at the end of this block. */
  proofClose: bigint
}

/** The windows of the session that ends at `end`. `params` must be those in force at that height. */
export function windowsOf(params: SharedParams, end: bigint): SessionWindows {
  const claimOpen = end + params.claimWindowOpenOffsetBlocks + 1n
  const claimClose = claimOpen + params.claimWindowCloseOffsetBlocks
  const proofOpen = claimClose + params.proofWindowOpenOffsetBlocks
  return {
    graceEnd: end + params.gracePeriodEndOffsetBlocks,
    claimOpen,
    claimClose,
    proofSeed: proofOpen - 1n,
    proofOpen,
    proofClose: proofOpen + params.proofWindowCloseOffsetBlocks,
  }
}

/** How many sessions can await settlement at once. The chain divides an application's stake among them. */
export function pendingSessions(params: SharedParams): bigint {
  const blocks = windowsOf(params, 0n).proofClose - 1n
  return (blocks + params.numBlocksPerSession - 1n) / params.numBlocksPerSession
}

/** What an application pays for one relay, in upokt. */
export const relayPriceOf = (params: SharedParams, computeUnits: bigint): bigint =>
  (computeUnits * params.computeUnitsToTokensMultiplier) / params.computeUnitCostGranularity
