import type { Service } from '../services.js'
import type { EndpointStatus, ServiceStatus } from '../status.js'

// What PATH's routes about itself answer, with its field names.

const VERDICTS = ['wrong-chain', 'stale', 'ahead', 'unhealthy']

const numberOf = (height: bigint | undefined): number => Number(height ?? 0n)
const addressOf = ({ supplier, url }: EndpointStatus): string => `${supplier}-${url}`

function detailsOf(endpoint: EndpointStatus): object {
  const { latency, cooldownMs } = endpoint
  return {
    address: addressOf(endpoint),
    supplier_address: endpoint.supplier,
    url: endpoint.url,
    is_fallback: endpoint.isFallback,
    rpc_types: [endpoint.rpcType],
    tier: endpoint.tier,
    in_cooldown: cooldownMs > 0,
    cooldown_remaining: `${Math.ceil(cooldownMs / 1000)}s`,
    archival: { is_archival: endpoint.isArchival },
    block_height: numberOf(endpoint.height),
    benched_for: endpoint.benchedFor,
    reputation: {
      score: endpoint.score,
      success_count: endpoint.successes,
      error_count: endpoint.failures,
      last_updated: new Date(endpoint.scoredAt).toISOString(),
      critical_strikes: endpoint.strikes,
      latency: latency && {
        avg_latency_ms: Math.round(latency.mean),
        min_latency_ms: latency.min,
        max_latency_ms: latency.max,
        last_latency_ms: latency.last,
        sample_count: latency.samples,
      },
    },
  }
}

export function readinessOf(status: ServiceStatus, isDetailed: boolean): { ready: boolean } {
  const { endpoints, hasSession, error } = status
  const brief = {
    ready: endpoints.some(({ benchedFor }) => benchedFor !== 'banned'),
    endpoint_count: endpoints.length,
    has_session: hasSession,
    error,
  }
  if (!isDetailed) return brief
  const details = {
    perceived_block_height: numberOf(status.height),
    median_block_height: numberOf(status.medianHeight),
    block_observations: status.voters,
    endpoints: endpoints.map(detailsOf),
  }
  return { ...brief, ...details }
}

export function disqualifiedIn({ id, endpoints }: ServiceStatus): object {
  const benched = endpoints.filter(({ benchedFor }) => benchedFor)
  const count = (...reasons: string[]): number => benched.filter((one) => reasons.includes(`${one.benchedFor}`)).length
  const listed = (isVerdict: boolean): Record<string, object> =>
    Object.fromEntries(
      benched
        .filter(({ benchedFor }) => VERDICTS.includes(`${benchedFor}`) === isVerdict)
        .map((one) => [addressOf(one), { endpoint_addr: addressOf(one), reason: one.benchedFor, service_id: id }]),
    )
  const sanctioned = listed(false)
  return {
    protocol_level_disqualified_endpoints: {
      permanently_sanctioned_endpoints: {},
      session_sanctioned_endpoints: sanctioned,
      permanent_sanctioned_endpoints_count: 0,
      session_sanctioned_endpoints_count: Object.keys(sanctioned).length,
      total_sanctioned_endpoints_count: Object.keys(sanctioned).length,
    },
    qos_level_disqualified_endpoints: {
      disqualified_endpoints: listed(true),
      empty_response_count: benched.filter(({ lastFault }) => lastFault === 'empty').length,
      chain_id_check_errors_count: count('wrong-chain'),
      // An endpoint that is not archival still serves the other requests.
      archival_check_errors_count: 0,
      block_number_check_errors_count: count('stale', 'ahead'),
    },
    total_service_endpoints_count: endpoints.length,
    qualified_service_endpoints_count: endpoints.length - benched.length,
    disqualified_service_endpoints_count: benched.length,
  }
}

/** Named one by one, so that no URL or header with a secret in it can get in. */
export const configOf = ({ id, settings }: Service): object => ({
  id,
  type: settings.type.name,
  aliases: settings.aliases,
  rpc_types: settings.rpcTypes,
  sync_allowance: settings.syncAllowance,
  relay_timeout: `${settings.timeoutMs}ms`,
  max_operator_share: settings.maxOperatorShare,
  retry_config: { max_retries: settings.retry.maxRetries, hedge_delay: `${settings.retry.hedgeDelayMs}ms` },
  health_checks: settings.probes.checks.map(({ name, rpcType }) => ({ name, type: rpcType })),
  cache: { enabled: settings.cache.enabled, max_bytes: settings.cache.maxBytes },
  quorum: settings.quorum,
  fallback_endpoint_count: settings.fallbacks.length,
})
