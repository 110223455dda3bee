import { NO_BYTES } from '../../internal/bytes.js'
import { type HttpRequest, type HttpResponse, headerOf, jsonResponse } from '../../net/http.js'
import type { Entrance, FrontParts } from '../entrance.js'
import { forCaller, isNodeFault } from '../errors.js'
import type { Service } from '../services.js'
import type { EndpointStatus, ServiceStatus } from '../status.js'
import { errorReply } from './error-reply.js'
import { splitUrl } from './route.js'

// PATH's routes about itself, with its field names.

const ROUTES = /^\/(health|healthz|config|disqualified_endpoints|ready(?:\/([^/]+))?)\/?$/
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

function readinessOf(status: ServiceStatus, isDetailed: boolean): { ready: boolean } {
  const { endpoints, hasSession, error } = status
  const brief = { ready: endpoints.length > 0, endpoint_count: endpoints.length, has_session: hasSession, error }
  const details = {
    perceived_block_height: numberOf(status.height),
    median_block_height: numberOf(status.medianHeight),
    block_observations: status.voters,
    endpoints: endpoints.map(detailsOf),
  }
  return isDetailed ? { ...brief, ...details } : brief
}

function disqualifiedIn({ id, endpoints }: ServiceStatus): object {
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
const configOf = ({ id, settings }: Service): object => ({
  id,
  type: settings.type.name,
  aliases: settings.aliases,
  rpc_types: settings.rpcTypes,
  sync_allowance: settings.syncAllowance,
  relay_timeout: `${settings.timeoutMs}ms`,
  max_operator_share: settings.maxOperatorShare,
  retry_config: { max_retries: settings.retry.maxRetries, hedge_delay: `${settings.retry.hedgeDelayMs}ms` },
  health_checks: settings.probes.checks.map(({ name, rpcType }) => ({ name, type: rpcType })),
  fallback_endpoint_count: settings.fallbacks.length,
})

/** Gives nothing for a request that is not for one of these routes. */
export function createStatusRoutes(
  entrance: Entrance,
  { services, prober, dialect }: FrontParts,
  statusOf: (id: string) => Promise<ServiceStatus>,
): (request: HttpRequest) => Promise<HttpResponse> | undefined {
  /** A gateway whose callers name who pays has no session until one does, and must be ready before that. */
  async function problem(): Promise<string | undefined> {
    const error = await services().check()
    if (isNodeFault(error)) return forCaller(error).message
    return prober.isReady() ? undefined : 'The first probes are under way.'
  }

  async function ready(name: string | undefined, isDetailed: boolean): Promise<HttpResponse> {
    const id = name && (await services().idOf(name))
    if (name && !id) return jsonResponse(503, { ready: false, services: {}, message: 'There is no such service.' })
    const [ids, paid] = id ? [[id], [id]] : await Promise.all([services().ids(), services().paidFor()])
    const states = await Promise.all(
      ids.map(async (one) => [one, readinessOf(await statusOf(one), isDetailed)] as const),
    )
    const message = await problem()
    // A shared list of rules names many services that no application here is staked for.
    const isReady = !message && states.every(([one, state]) => state.ready || !paid.includes(one))
    return jsonResponse(isReady ? 200 : 503, { ready: isReady, services: Object.fromEntries(states), message })
  }

  async function healthz(): Promise<HttpResponse> {
    const isReady = !(await problem())
    return jsonResponse(isReady ? 200 : 503, {
      status: isReady ? 'ready' : 'not_ready',
      imageTag: 'ringsum',
      readyStates: { 'endpoint-hydrator': prober.isReady(), 'pokt-shannon': !isNodeFault(await services().check()) },
      configuredServiceIDs: await services().ids(),
      deprecated: 'Use /health and /ready.',
    })
  }

  async function answer(request: HttpRequest, route: string, name: string | undefined): Promise<HttpResponse> {
    const isDetailed = new URLSearchParams(splitUrl(request.url)[1]).get('detailed') === 'true'
    if (route === 'health') return { status: 200, headers: [], body: NO_BYTES }
    if (route === 'healthz') return healthz()
    if (isDetailed || !route.startsWith('ready')) entrance.admit(request)
    if (route.startsWith('ready')) return ready(name, isDetailed)
    if (route === 'config')
      return jsonResponse(200, { services: (await services().ids()).map((id) => configOf(services().get(id))) })
    const id = await services().idOf(headerOf(request.headers, 'target-service-id') ?? '')
    if (id) return jsonResponse(200, disqualifiedIn(await statusOf(id)))
    return jsonResponse(400, {
      code: 400,
      message: "Name a service of this gateway in the 'Target-Service-Id' header.",
    })
  }

  return (request) => {
    const [, route, name] = (/^(GET|HEAD)$/.test(request.method) && ROUTES.exec(splitUrl(request.url)[0])) || []
    if (!route) return undefined
    return answer(request, route, name).catch((error) =>
      errorReply({ error: forCaller(error), speaks: 'text' }, dialect),
    )
  }
}
