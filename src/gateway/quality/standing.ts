import type { RpcType } from '../../relay/index.js'
import type { RelayObservation } from '../observations.js'
import type { Probe } from '../service-types/service-type.js'
import type { Settings } from '../settings.js'
import { operatorOf } from './operator.js'

// PATH's figures.
const STRIKES_TO_BENCH = 5
const STRIKES_FORGIVEN = 3
const FIRST_COOLDOWN_MS = 5 * 60_000
const LONGEST_COOLDOWN_MS = 60 * 60_000
const MISSES_TO_BE_DOWN = 2
const MISSES = ['connection', 'timeout', 'broken']
/** The weight of the newest latency in the mean. */
const SMOOTHING = 0.1

/** Something that an endpoint said, and when it was asked. */
export interface Report<T> {
  value: T
  at: number
}

/** Why an endpoint's answers are not to be believed. */
export type Verdict = 'wrong-chain' | 'stale' | 'ahead' | 'unhealthy'

/** What an endpoint cannot do with one method: anything, or blocks up to one, or ranges from some width on. */
export interface Lesson {
  at: number
  isOff?: boolean
  prunedUpTo?: bigint
  tooWide?: bigint
}

/** All that is known of one URL, for one service and type of request. It outlives sessions. */
export interface Standing {
  readonly url: string
  readonly rpcType: RpcType
  readonly operator: string
  seenAt: number
  score: number
  scoredAt: number
  successes: number
  failures: number
  lastFault?: string
  faultAt: number
  servedAt: number
  strikes: number
  cooldowns: number
  coolsUntil: number
  latency?: { mean: number; min: number; max: number; last: number; samples: number }
  height?: Report<bigint>
  /** An earlier height, and the blocks per millisecond since. */
  pace?: { since: Report<bigint>; rate?: number }
  /** The newest block or slot that it is known to have. */
  reach?: Report<bigint>
  /** The block for the sake of which it was last asked how far it is. */
  tipAsked?: Report<bigint | undefined>
  /** It gave no answer to that question, and is not asked again until then. */
  tipRestsUntil?: number
  finalized?: bigint
  finalityAskedAt?: number
  /** What it cannot do, by method, with the oldest lesson first. */
  readonly lessons: Map<string, Lesson>
  /** The questions that requests are waiting for it to answer. */
  readonly asking: Map<Probe, Promise<void>>
  /** How often in a row it has not answered, or has answered as a broken node does. */
  misses: number
  chainId?: Report<string>
  healthy?: Report<boolean>
  archival?: Report<boolean>
  verdict?: Report<Verdict>
  /** When each probe is next due, and whether its last answer will do. */
  probes: WeakMap<Probe, { dueAt: number; isSettled: boolean }>
  /** After a probe that got no answer, none is sent until then. */
  restsUntil: number
  /** It has passed each probe that it must, at least once. */
  isVetted: boolean
  /** It has been probed, whatever came of it. */
  isExamined: boolean
  isBeingProbed: boolean
}

export const newStanding = (url: string, rpcType: RpcType, score: number, now: number): Standing => ({
  url,
  rpcType,
  operator: operatorOf(url),
  seenAt: now,
  score,
  scoredAt: now,
  successes: 0,
  failures: 0,
  faultAt: 0,
  servedAt: 0,
  strikes: 0,
  misses: 0,
  lessons: new Map(),
  asking: new Map(),
  cooldowns: 0,
  coolsUntil: 0,
  probes: new WeakMap(),
  restsUntil: 0,
  isVetted: false,
  isExamined: false,
  isBeingProbed: false,
})

/** An endpoint that has fallen behind gets no traffic to redeem itself with, so time does it. */
export const scoreOf = ({ score, scoredAt }: Standing, rules: Settings['reputation'], now: number): number =>
  now - scoredAt >= rules.recoveryMs ? Math.max(score, rules.initialScore) : score

/** With no probes, an endpoint that drops out of the best tier is never asked again, so its score alone would not tell. */
export const isDown = ({ misses }: Standing): boolean => misses >= MISSES_TO_BE_DOWN

function noteLatency(standing: Standing, ms: number): void {
  const { mean = ms, min = ms, max = ms, samples = 0 } = standing.latency ?? {}
  // The first sample includes a handshake, and should not linger.
  const weight = Math.max(SMOOTHING, 2 / (samples + 2))
  standing.latency = {
    mean: mean + weight * (ms - mean),
    min: Math.min(min, ms),
    max: Math.max(max, ms),
    last: ms,
    samples: samples + 1,
  }
}

function strike(standing: Standing, now: number): void {
  // Requests that were under way fail together, and are one offence.
  if (now < standing.coolsUntil || ++standing.strikes < STRIKES_TO_BENCH) return
  if (now - standing.coolsUntil > LONGEST_COOLDOWN_MS) standing.cooldowns = 0
  standing.coolsUntil = now + Math.min(LONGEST_COOLDOWN_MS, FIRST_COOLDOWN_MS * 2 ** standing.cooldowns++)
  standing.strikes = 0
}

function reward(score: number, isProbe: boolean, { tiers, impacts, probationBonus }: Settings['reputation']): number {
  if (isProbe && score < (tiers[0] ?? 0)) return impacts.recovery
  return impacts.success * (score < (tiers.at(-1) ?? 0) ? probationBonus : 1)
}

export function rate(
  standing: Standing,
  relay: Pick<RelayObservation, 'fault' | 'durationMs' | 'purpose'>,
  rules: Settings['reputation'],
  now: number,
): void {
  const { fault, durationMs, purpose } = relay
  if (!fault || fault.reason === 'timeout') noteLatency(standing, durationMs)
  if (fault && !fault.severity) return
  if (fault) {
    standing.failures++
    standing.lastFault = fault.reason
    standing.faultAt = now
  } else {
    standing.successes++
    standing.servedAt = now
  }
  if (!rules.enabled) return
  standing.misses = fault ? standing.misses + Number(MISSES.includes(fault.reason)) : 0

  const score = scoreOf(standing, rules, now)
  const change = fault?.severity ? rules.impacts[fault.severity] : reward(score, purpose === 'probe', rules)
  standing.score = Math.max(0, Math.min(100, score + change))
  standing.scoredAt = now
  if (!fault) standing.strikes = Math.max(0, standing.strikes - STRIKES_FORGIVEN)
  else if (fault.severity === 'critical' || fault.severity === 'fatal') strike(standing, now)
}
