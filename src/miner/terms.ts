import type { ActiveSession, Chain } from '../chain/index.js'
import { type Application, pendingSessions, relayPriceOf, type SessionWindows, windowsOf } from '../session/index.js'

/** What the chain will pay a supplier for in one session. Amounts are in upokt. */
export interface SessionTerms {
  windows: SessionWindows
  /** The weight of each relay's leaf: the service's compute units per relay. */
  weight: bigint
  targetHash: Uint8Array
  relayPrice: bigint
  /** What one supplier can earn even if every other claims its share, and earlier sessions are still to settle. */
  budget: bigint
}

function sessionAllowance(application: Application | undefined, sessions: bigint): bigint {
  const share = BigInt(application?.stake?.amount ?? 0) / sessions
  const limit = BigInt(application?.perSessionSpendLimit?.amount ?? 0)
  return limit > 0n && limit < share ? limit : share
}

export async function termsOf(chain: Chain, { header, application }: ActiveSession): Promise<SessionTerms> {
  // New parameters take effect only when a session starts, so the start's also give the windows.
  const height = header.sessionStartBlockHeight
  const [params, suppliers, { computeUnitsPerRelay, targetHash }] = await Promise.all([
    chain.sharedParams(height),
    chain.suppliersPerSession(),
    chain.miningTerms({ serviceId: header.serviceId, height }),
  ])
  return {
    windows: windowsOf(params, header.sessionEndBlockHeight),
    weight: computeUnitsPerRelay,
    targetHash,
    relayPrice: relayPriceOf(params, computeUnitsPerRelay),
    budget: sessionAllowance(application, pendingSessions(params) + 1n) / suppliers,
  }
}
