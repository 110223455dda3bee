import type { ActiveSession, Chain } from '../chain/index.js'
import { fractionOf, least } from '../internal/numbers.js'
import { claimValue } from '../relay/index.js'
import {
  type Application,
  pendingSessions,
  relayPriceOf,
  type SessionHeader,
  type SessionWindows,
  windowsOf,
} from '../session/index.js'
import { amountOf } from '../staking/coins.js'

/** What the chain will pay a supplier for in one session. Amounts are in upokt. */
export interface SessionTerms {
  windows: SessionWindows
  /** The weight of each relay's leaf: the service's compute units per relay. */
  weight: bigint
  targetHash: Uint8Array
  relayPrice: bigint
  /** What one supplier can earn even if every other in the session claims its share, and earlier sessions are still to settle. */
  budget: bigint
}

async function sessionAllowance(chain: Chain, application: Application | undefined, sessions: bigint): Promise<bigint> {
  const share = amountOf(application?.stake) / sessions
  const limit = amountOf(application?.perSessionSpendLimit)
  // The limit covers the inflation that the application pays on top of a claim.
  return limit > 0n ? least(share, fractionOf(limit, 1 / (1 + (await chain.inflationPerClaim())))) : share
}

export async function termsOf(chain: Chain, { header, application, suppliers }: ActiveSession): Promise<SessionTerms> {
  // New parameters take effect only when a session starts, so the start's also give the windows.
  const height = header.sessionStartBlockHeight
  const [params, { computeUnitsPerRelay, targetHash }] = await Promise.all([
    chain.sharedParams(height),
    chain.miningTerms({ serviceId: header.serviceId, height }),
  ])
  return {
    windows: windowsOf(params, header.sessionEndBlockHeight),
    weight: computeUnitsPerRelay,
    targetHash,
    relayPrice: relayPriceOf(params, computeUnitsPerRelay),
    budget: (await sessionAllowance(chain, application, pendingSessions(params) + 1n)) / BigInt(suppliers.length || 1),
  }
}

/** Gives what a claim of so many compute units in a session is worth, in upokt. */
export async function priceListOf(chain: Chain, header: SessionHeader): Promise<(computeUnits: bigint) => bigint> {
  const height = header.sessionStartBlockHeight
  const { targetHash } = await chain.miningTerms({ serviceId: header.serviceId, height })
  const params = await chain.sharedParams(height)
  return (computeUnits) => claimValue({ computeUnits, targetHash, params })
}

export const valueOfUnits = async (chain: Chain, header: SessionHeader, computeUnits: bigint): Promise<bigint> =>
  (await priceListOf(chain, header))(computeUnits)
