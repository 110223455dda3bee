import type { ErrorCode } from '../errors/index.js'
import type { RpcType } from '../relay/index.js'
import { FALLBACK } from './dispatch/fallback.js'
import { forCaller } from './errors.js'
import type { DissentObservation } from './observations.js'
import type { RelayEndpoint } from './protocol.js'
import { isDown, scoreOf } from './quality/standing.js'
import type { Service } from './services.js'

const ORDERS = { ban: 'banned', drain: 'drained' }

/** What a gateway thinks of one supplier's endpoint. */
export interface EndpointStatus {
  supplier: string
  url: string
  /** Who runs it, as far as its URL tells. */
  operator: string
  rpcType: RpcType
  isFallback: boolean
  score: number
  /** From 1, the best. 0 is below them all. */
  tier: number
  /**
   * Why it gets no traffic while another can: `wrong-chain`, `stale`, `ahead`, `unhealthy`; `forged`, `refused`,
   * `no-public-key`, `session`, `exhausted`, `dissent`; `cooldown`, `score` or `down`; or by its operator's order,
   * `banned` or `drained`.
   */
  benchedFor?: string
  cooldownMs: number
  strikes: number
  successes: number
  failures: number
  lastFault?: string
  /** The last that is known of it is that fault. */
  isFailing: boolean
  scoredAt: number
  /** In milliseconds. The mean favours the latest. */
  latency?: { mean: number; min: number; max: number; last: number; samples: number }
  height?: bigint
  isArchival: boolean
}

/** One service, at a moment. */
export interface ServiceStatus {
  id: string
  type: string
  hasSession: boolean
  /** Why its endpoints cannot be listed. */
  error?: string
  errorCode?: ErrorCode
  /** The perceived height, the median of those reported, and how many voices there are. */
  height?: bigint
  medianHeight?: bigint
  voters: number
  /** The size of the answers that are kept, if the service has a cache. */
  cacheBytes?: number
  /** The latest replies that a quorum outvoted. They hold callers' requests, so they are for the operator alone. */
  dissents: readonly DissentObservation[]
  endpoints: EndpointStatus[]
}

function endpointStatus({ quality, settings }: Service, endpoint: RelayEndpoint, now: number): EndpointStatus {
  const standing = quality.standingOf(endpoint)
  const { url, rpcType, operator, strikes, successes, failures, lastFault, scoredAt, latency } = standing
  const score = scoreOf(standing, settings.reputation, now)
  const cooldownMs = Math.max(0, standing.coolsUntil - now)
  const order = quality.orderOn(endpoint)
  const byRecord = cooldownMs > 0 ? 'cooldown' : score < settings.reputation.probationScore ? 'score' : undefined
  return {
    supplier: endpoint.supplier,
    url,
    operator,
    rpcType,
    isFallback: endpoint.supplier === FALLBACK,
    score,
    tier: settings.reputation.tiers.findIndex((least) => score >= least) + 1,
    benchedFor:
      (order && ORDERS[order]) ??
      quality.verdictOn(standing) ??
      quality.sanctionOn(endpoint) ??
      byRecord ??
      (isDown(standing) ? 'down' : undefined),
    cooldownMs,
    strikes,
    successes,
    failures,
    lastFault,
    isFailing: lastFault !== undefined && standing.faultAt >= Math.max(scoredAt, standing.servedAt),
    scoredAt,
    latency,
    height: standing.height?.value,
    isArchival: quality.isArchival(standing),
  }
}

/** `payers` are the applications that callers have named lately, whose sessions are not otherwise known. */
export async function statusOf(service: Service, payers: readonly string[], now: number): Promise<ServiceStatus> {
  const lists = await Promise.allSettled([undefined, ...payers].map((payer) => service.staked(payer)))
  const staked = lists.flatMap((list) => (list.status === 'fulfilled' ? list.value : []))
  const failure = lists.every(({ status }) => status === 'rejected')
    ? (lists.at(-1) as PromiseRejectedResult)
    : undefined
  const distinct = new Map(
    [...staked.filter(({ standby }) => !standby), ...service.fallbacks].map((endpoint) => [
      `${endpoint.supplier} ${endpoint.rpcType} ${endpoint.url}`,
      endpoint,
    ]),
  )
  const { height, medianHeight, voters } = service.quality.consensus
  return {
    id: service.id,
    type: service.settings.type.name,
    hasSession: staked.length > 0,
    error: failure && forCaller(failure.reason).message,
    errorCode: failure && forCaller(failure.reason).code,
    height: height?.value,
    medianHeight,
    voters,
    cacheBytes: service.settings.cache.enabled ? service.answers.bytes : undefined,
    dissents: [...service.dissents],
    endpoints: [...distinct.values()].map((endpoint) => endpointStatus(service, endpoint, now)),
  }
}
