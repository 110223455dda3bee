import * as z from 'zod'
import {
  amount,
  byteSize,
  duration,
  flag,
  name,
  oneOf,
  url,
  wholeNumber,
} from '../../../internal/node/host/config-fields.js'
import type { FallbackEndpoint, GatewayServiceOptions, ReputationOptions, RetryOptions, Wordings } from '../../index.js'
import { checks, checksIn, rpcType } from './checks.js'

// One service in PATH's file, and the blocks that it shares with the whole.

const httpUrl = url('http', 'https')
const anyUrl = url('http', 'https', 'ws', 'wss', 'grpc', 'grpcs').optional()

export const fallbackEndpoints = z.array(
  z
    .strictObject({
      default_url: anyUrl,
      json_rpc: anyUrl,
      rest: anyUrl,
      comet_bft: anyUrl,
      websocket: anyUrl,
      grpc: anyUrl,
    })
    .transform(({ default_url, ...byType }): FallbackEndpoint => ({ default: default_url, ...byType })),
)

export const retryConfig = z
  .strictObject({
    enabled: flag,
    max_retries: wholeNumber,
    retry_on_5xx: flag,
    retry_on_timeout: flag,
    retry_on_connection: flag,
    max_retry_latency: duration,
    hedge_delay: duration,
    repeat_unsafe: flag,
    trust_refusals: flag,
  })
  .partial()
  .transform(
    (given): RetryOptions => ({
      maxRetries: given.enabled === false ? 0 : given.max_retries,
      on5xx: given.retry_on_5xx,
      onTimeout: given.retry_on_timeout,
      onConnection: given.retry_on_connection,
      maxLatencyMs: given.max_retry_latency || undefined,
      hedgeDelayMs: given.enabled === false ? 0 : given.hedge_delay,
      repeatUnsafe: given.repeat_unsafe,
      trustRefusals: given.trust_refusals,
    }),
  )

const probation = z
  .strictObject({ enabled: flag, threshold: amount, traffic_percent: amount, recovery_multiplier: amount })
  .partial()
const tiers = z.strictObject({ enabled: flag, tier1_threshold: amount, tier2_threshold: amount, probation }).partial()
const impact = amount.optional()

export const reputationConfig = z
  .strictObject({
    enabled: flag,
    storage_type: z.string(),
    initial_score: amount,
    min_threshold: amount,
    recovery_timeout: duration,
    tiered_selection: tiers,
    signal_impacts: z.strictObject({
      success: impact,
      recovery_success: impact,
      minor_error: impact,
      major_error: impact,
      critical_error: impact,
      fatal_error: impact,
    }),
  })
  .partial()

type Reputation = z.output<typeof reputationConfig>

/** PATH lets each threshold be set at any level, so they are merged before the tiers are made. The last layer wins. */
export function reputationIn(...layers: (Reputation | undefined)[]): ReputationOptions {
  const given: Reputation = Object.assign({}, ...layers)
  const tiered: z.output<typeof tiers> = Object.assign({}, ...layers.map((layer) => layer?.tiered_selection))
  const trial: z.output<typeof probation> = Object.assign({}, ...layers.map((one) => one?.tiered_selection?.probation))
  const { success, recovery_success, minor_error, major_error, critical_error, fatal_error } =
    given.signal_impacts ?? {}
  const least = given.min_threshold ?? 30
  return {
    enabled: given.enabled,
    initialScore: given.initial_score,
    tiers: tiered.enabled === false ? [least] : [tiered.tier1_threshold ?? 70, tiered.tier2_threshold ?? 50, least],
    probationScore: trial.threshold,
    probationShare: trial.enabled === false ? 0 : trial.traffic_percent && trial.traffic_percent / 100,
    probationBonus: trial.recovery_multiplier,
    recoveryMs: given.recovery_timeout || undefined,
    impacts: {
      success,
      recovery: recovery_success,
      minor: minor_error,
      major: major_error,
      critical: critical_error,
      fatal: fatal_error,
    },
  }
}

const heightSource = z.strictObject({
  url: httpUrl,
  type: oneOf('jsonrpc', 'rest').default('jsonrpc'),
  method: name.default('eth_blockNumber'),
  path: name.optional(),
  interval: duration.optional(),
  timeout: duration.optional(),
})

const staticRoute = z.strictObject({
  path: name,
  methods: z.array(name.transform((method) => method.toUpperCase())).optional(),
  status_code: wholeNumber.refine((status) => status >= 200 && status < 600, 'must be from 200 to 599').optional(),
  content_type: name.default('text/plain'),
  body: z.string().optional(),
  headers: z.record(z.string(), z.string()).optional(),
})

const phrases = z.array(name)
const errorWordings = z
  .strictObject({
    behind: phrases,
    pruned: phrases,
    unsupported: phrases,
    too_wide: phrases,
    overloaded: phrases,
    broken: phrases,
    answer: phrases,
  })
  .partial()
  .transform(({ too_wide, ...others }): Wordings => ({ ...others, 'too-wide': too_wide }))

export const serviceSettings = z
  .strictObject({
    type: oneOf('evm', 'cosmos', 'solana', 'generic', 'passthrough'),
    rpc_types: z.array(rpcType),
    rpc_type_fallbacks: z
      .strictObject({ json_rpc: rpcType, rest: rpcType, comet_bft: rpcType, grpc: rpcType })
      .partial(),
    timeout_config: z.strictObject({ relay_timeout: duration.optional() }),
    health_checks: z
      .strictObject({
        enabled: flag,
        interval: duration,
        sync_allowance: wholeNumber,
        max_per_minute: wholeNumber,
        local: checks,
      })
      .partial(),
    fallback: z.strictObject({
      enabled: flag.default(true),
      send_all_traffic: flag.optional(),
      endpoints: fallbackEndpoints.default([]),
    }),
    blocked_suppliers: z.array(name),
    refuse_admin_methods: flag,
    // SAGE's place for it.
    sync_allowance: wholeNumber,
    max_operator_share: amount,
    external_block_sources: z.array(heightSource),
    static_routes: z.array(staticRoute),
    reputation_config: reputationConfig,
    tiered_selection: tiers,
    probation,
    retry_config: retryConfig,
    cache: z.strictObject({ enabled: flag, max_bytes: byteSize, gather: duration }).partial(),
    quorum: z.strictObject({ methods: z.array(name), size: wholeNumber.optional(), agree: wholeNumber.optional() }),
    error_wordings: errorWordings,
    concurrency_config: z.strictObject({ max_batch_payloads: wholeNumber.optional() }),
  })
  .partial()

export const serviceList = z
  .array(serviceSettings.extend({ id: name, aliases: z.array(name).optional(), chain_ids: z.array(name).optional() }))
  .refine((list) => new Set(list.map(({ id }) => id)).size === list.length, 'lists one id twice')

export type ServiceEntry = z.output<typeof serviceSettings> & Partial<z.output<typeof serviceList>[number]>

export const reputationLayersOf = (entry: ServiceEntry = {}): Reputation[] => [
  entry.reputation_config ?? {},
  { tiered_selection: entry.tiered_selection },
  { tiered_selection: { probation: entry.probation } },
]

/** All but its reputation. */
export function serviceIn(entry: ServiceEntry = {}): GatewayServiceOptions {
  const { type, fallback, cache, health_checks: health = {} } = entry
  const checked = checksIn({
    enabled: health.enabled,
    intervalMs: health.interval,
    maxPerMinute: health.max_per_minute,
    syncAllowance: health.sync_allowance ?? entry.sync_allowance,
    checks: health.local,
  })
  return {
    ...checked,
    type: type === 'passthrough' ? 'generic' : type,
    aliases: entry.aliases,
    chainIds: entry.chain_ids ?? (type === 'cosmos' ? undefined : checked.chainIds),
    rpcTypes: entry.rpc_types,
    rpcTypeFallbacks: entry.rpc_type_fallbacks,
    timeoutMs: entry.timeout_config?.relay_timeout || undefined,
    blockedSuppliers: entry.blocked_suppliers,
    refuseAdminMethods: entry.refuse_admin_methods,
    maxOperatorShare: entry.max_operator_share || undefined,
    maxBatchSize: entry.concurrency_config?.max_batch_payloads || undefined,
    fallbacks: fallback && (fallback.enabled ? fallback.endpoints : []),
    fallbacksOnly: fallback?.enabled && fallback.send_all_traffic,
    heightSources: entry.external_block_sources?.map(({ type: kind, method, interval, timeout, ...rest }) => ({
      ...rest,
      method: kind === 'jsonrpc' ? method : undefined,
      intervalMs: interval || undefined,
      timeoutMs: timeout || undefined,
    })),
    staticRoutes: entry.static_routes?.map(({ status_code, content_type, headers, ...rest }) => ({
      ...rest,
      status: status_code,
      headers: { 'content-type': content_type, ...headers },
    })),
    retry: entry.retry_config,
    cache: cache && { enabled: cache.enabled, maxBytes: cache.max_bytes, gatherMs: cache.gather },
    quorum: entry.quorum,
    errorWordings: entry.error_wordings,
  }
}

/** Each layer replaces what it defines, key by key. */
export function merged(...layers: (GatewayServiceOptions | undefined)[]): GatewayServiceOptions {
  const join = <T extends object>(parts: (T | undefined)[]): T =>
    Object.fromEntries(
      parts.flatMap((part) => Object.entries(part ?? {})).filter(([, value]) => value !== undefined),
    ) as T
  return {
    ...join(layers),
    retry: join(layers.map((one) => one?.retry)),
    probes: join(layers.map((one) => one?.probes)),
  }
}
