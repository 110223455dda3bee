import { type Fault, isSuppliersOwn } from '../../client/judge/failure.js'
import { FALLBACK } from '../dispatch/fallback.js'
import type { RelayEndpoint } from '../protocol.js'
import type { RequestTraits } from '../service-types/service-type.js'
import type { Quality } from './quality.js'
import { isDown, type Standing, scoreOf } from './standing.js'

/** Differences in latency well below this are noise. */
const LATENCY_FLOOR_MS = 10
/** Even the slowest gets some traffic, and so can show that it has got better. */
const MIN_WEIGHT = 0.01

/** Lower serves first. The tiers are 0, 1, 2 and so on. */
const RANK = { unvetted: 100, probation: 101, fallback: 102, benched: 103, drained: 104, untrusted: 105 }

/** An endpoint that a request has already gone to. */
export interface Tried {
  endpoint: RelayEndpoint
  fault?: Fault
}

export interface SelectionCriteria {
  traits: RequestTraits
  tried: readonly Tried[]
  /** A hedge is pointless at an operator that has the request already. */
  needsNewOperator?: boolean
  /** The caller chose these endpoints, so their standing does not matter. */
  isPinned?: boolean
  /** Only these may be chosen. The others still count, since while one is sound no doubtful one is used. */
  among?: readonly RelayEndpoint[]
  /** One that passes this comes before all others, while it is sound. */
  isPreferred?(endpoint: RelayEndpoint): boolean
}

interface Candidate {
  endpoint: RelayEndpoint
  standing: Standing
  rank: number
}

export interface SelectionContext {
  now: number
  /** From 0 up to 1. */
  roll(): number
}

function rankOf(quality: Quality, endpoint: RelayEndpoint, standing: Standing, now: number): number {
  const { reputation, probes } = quality.settings
  const sanction = quality.sanctionOn(endpoint)
  if (quality.verdictOn(standing) || sanction === 'forged' || sanction === 'dissent') return RANK.untrusted
  const score = scoreOf(standing, reputation, now)
  if (quality.orderOn(endpoint)) return RANK.drained
  if (sanction || now < standing.coolsUntil || score < reputation.probationScore) return RANK.benched
  if (endpoint.supplier === FALLBACK) return RANK.fallback
  const tier = reputation.tiers.findIndex((least) => score >= least)
  if (tier < 0 || (isDown(standing) && now - standing.faultAt < reputation.recoveryMs)) return RANK.probation
  return standing.isVetted || !probes.checks.some(({ rpcType }) => rpcType === endpoint.rpcType) ? tier : RANK.unvetted
}

/** Whether an endpoint may go on serving a caller who is already with it. */
export const isSound = (quality: Quality, endpoint: RelayEndpoint, now: number): boolean =>
  rankOf(quality, endpoint, quality.standingOf(endpoint), now) < RANK.benched

function preferring(candidates: Candidate[], test: (candidate: Candidate) => boolean): Candidate[] {
  const preferred = candidates.filter(test)
  return preferred.length > 0 ? preferred : candidates
}

export function isSpent(endpoint: RelayEndpoint, { endpoint: other, fault }: Tried): boolean {
  if (fault?.reason === 'session' || fault?.reason === 'gateway')
    return endpoint.supplier === other.supplier && endpoint.sessionId === other.sessionId && endpoint.url === other.url
  return fault && isSuppliersOwn(fault) ? endpoint.supplier === other.supplier : endpoint.url === other.url
}

/** Scales down the operators above their share, until none is. */
function capShares(byOperator: Map<string, number>, maxShare: number): Map<string, number> {
  const cap = Math.max(maxShare, 1 / byOperator.size)
  const shares = new Map<string, number>()
  let [shareLeft, weightLeft] = [1, [...byOperator.values()].reduce((sum, weight) => sum + weight, 0)]
  for (const [operator, weight] of [...byOperator].sort(([, a], [, b]) => b - a)) {
    const share = Math.min(cap, (shareLeft * weight) / weightLeft)
    shares.set(operator, share)
    shareLeft -= share
    weightLeft -= weight
  }
  return shares
}

/** At random, by the inverse square of latency: twice as slow gets a quarter of the traffic. */
function draw(
  candidates: readonly Candidate[],
  maxShare: number,
  { roll }: SelectionContext,
): RelayEndpoint | undefined {
  if (candidates.length < 2) return candidates[0]?.endpoint
  const latencies = candidates.map(({ standing }) => standing.latency?.mean)
  const best = Math.min(...latencies.map((ms) => ms ?? Number.POSITIVE_INFINITY)) + LATENCY_FLOOR_MS
  const weights = latencies.map((ms) =>
    ms === undefined ? 1 : Math.max(MIN_WEIGHT, (best / (ms + LATENCY_FLOOR_MS)) ** 2),
  )
  const byOperator = new Map<string, number>()
  candidates.forEach(({ standing: { operator } }, i) => {
    byOperator.set(operator, (byOperator.get(operator) ?? 0) + (weights[i] as number))
  })
  const shares = capShares(byOperator, maxShare)
  let left = roll()
  const drawn = candidates.find(({ standing: { operator } }, i) => {
    left -= ((shares.get(operator) as number) * (weights[i] as number)) / (byOperator.get(operator) as number)
    return left < 0
  })
  return (drawn ?? candidates.at(-1))?.endpoint
}

/** The endpoint for the next attempt, if any is left that should get one. */
export function select(
  quality: Quality,
  endpoints: readonly RelayEndpoint[],
  criteria: SelectionCriteria,
  moment: SelectionContext,
): RelayEndpoint | undefined {
  const { traits, tried, needsNewOperator, isPinned, among = endpoints, isPreferred } = criteria
  const { maxOperatorShare, reputation } = quality.settings
  const all = endpoints.map((endpoint): Candidate => {
    const standing = quality.standingOf(endpoint)
    return { endpoint, standing, rank: isPinned ? 0 : rankOf(quality, endpoint, standing, moment.now) }
  })

  // A doubtful answer is better than none only where there is no other endpoint at all. Another chain's never is.
  // But one that was stale may have caught up since, and a head that it gives is checked against what callers have had.
  const mayHaveCaughtUp = ({ standing }: Candidate): boolean =>
    Boolean(traits.shows) &&
    quality.verdictOn(standing) === 'stale' &&
    tried.some(({ fault }) => fault?.reason === 'behind')
  let candidates = preferring(all, (one) => one.rank < RANK.untrusted || mayHaveCaughtUp(one)).filter(
    ({ endpoint, standing }) =>
      (isPinned || quality.verdictOn(standing) !== 'wrong-chain') && !tried.some((one) => isSpent(endpoint, one)),
  )
  const allowed = among.length < endpoints.length && new Set(among)
  if (allowed) candidates = candidates.filter(({ endpoint }) => allowed.has(endpoint))
  if (isPreferred)
    candidates = preferring(candidates, ({ endpoint, rank }) => rank < RANK.benched && isPreferred(endpoint))
  const maker = traits.needs && quality.makerOf(traits.needs)
  if (maker) candidates = preferring(candidates, ({ endpoint }) => endpoint.url === maker)
  if (tried.length > 0) {
    const operators = new Set(tried.map(({ endpoint }) => quality.standingOf(endpoint).operator))
    const isNew = ({ standing }: Candidate): boolean => !operators.has(standing.operator)
    if (needsNewOperator) candidates = candidates.filter((one) => isNew(one) && one.rank < RANK.benched)
    candidates = preferring(candidates, (one) => isNew(one) && one.rank < RANK.benched)
  }
  if (traits.archival) candidates = preferring(candidates, ({ standing }) => quality.isArchival(standing))
  const wantsStandby = tried.at(-1)?.fault?.reason === 'session' && !tried.at(-1)?.endpoint.standby
  candidates = preferring(candidates, ({ endpoint }) => Boolean(endpoint.standby) === wantsStandby)

  // Probation is tried only where a failure can be hidden.
  const isTrial = traits.repeatable && tried.length === 0 && moment.roll() < reputation.probationShare
  const onTrial = isTrial && candidates.some(({ rank }) => rank === RANK.probation)
  const chosenRank = onTrial ? RANK.probation : Math.min(...candidates.map(({ rank }) => rank))
  candidates = candidates.filter(({ rank }) => rank === chosenRank)
  if (chosenRank === RANK.untrusted) {
    const heightOf = ({ standing }: Candidate): number =>
      quality.verdictOn(standing) === 'stale' ? Number(standing.height?.value) : -1
    const leastStale = Math.max(...candidates.map(heightOf))
    candidates = candidates.filter((one) => heightOf(one) === leastStale)
  }
  return draw(candidates, maxOperatorShare, moment)
}
