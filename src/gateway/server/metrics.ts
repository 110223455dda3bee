import { Counter, Gauge, type Registry } from 'prom-client'
import { type MetricOptions, metricsOf, observe } from '../../internal/node/host/metrics.js'
import { counter, histogram } from '../../internal/node/host/series.js'
import {
  type EndpointInfo,
  type Gateway,
  type GatewayObservation,
  operatorOf,
  type RelayObservation,
  type RequestObservation,
} from '../index.js'
import { failureMetrics } from './failures.js'
import { addGauges, type GaugeSources } from './gauges.js'

/** Suppliers choose their URLs. Beyond so many, their traffic is counted under `other`. */
const MAX_URLS = 1024
const BUCKETS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30]

type Recorder<Kind> = (seen: GatewayObservation & { kind: Kind }) => void
type DomainOf = (endpoint: EndpointInfo | undefined) => string

function createDomainOf(): DomainOf {
  const domains = new Map<string, string>()
  return (endpoint) => {
    if (!endpoint) return 'none'
    if (!domains.has(endpoint.url) && domains.size < MAX_URLS) domains.set(endpoint.url, operatorOf(endpoint.url))
    return domains.get(endpoint.url) ?? 'other'
  }
}

/** A supplier could otherwise make five hundred series of each. */
const statusLabel = (status: number | undefined): string =>
  status === undefined ? 'error' : status === 200 ? '200' : `${Math.floor(status / 100)}xx`

function requestMetrics(path: MetricOptions, own: MetricOptions, domainOf: DomainOf): Recorder<'request'> {
  const labels = ['domain', 'rpc_type', 'service_id', 'status_code']
  const requests = counter(path('requests_total', 'Requests answered.', ...labels))
  const latency = histogram(path('request_latency_seconds', 'Time to answer.', ...labels), BUCKETS)
  const received = counter(path('request_bytes_received_total', 'Bytes of request bodies.', 'rpc_type', 'service_id'))
  const sent = counter(path('response_bytes_sent_total', 'Bytes of reply bodies.', 'rpc_type', 'service_id'))
  const retried = new Counter(path('retry_results_total', 'Requests that were retried.', 'service_id', 'result'))
  const hedged = new Counter(path('hedge_requests_total', 'Requests that were hedged.', 'service_id', 'result'))
  const batches = new Counter(path('batch_requests_total', 'JSON-RPC batches.', 'service_id'))
  const items = new Counter(path('batch_items_total', 'Calls in batches.', 'service_id'))
  const byKey = new Counter(own('api_key_requests_total', 'Requests by API key.', 'key', 'status_code'))
  const cached = counter(
    own('cache_calls_total', 'Calls by what the cache did: hit, shared or miss.', 'service_id', 'result'),
  )

  return (seen) => {
    const { serviceId: service_id = 'none', rpcType: rpc_type = 'none', hedge = 'no_hedge' } = seen
    const status_code = statusLabel(seen.status)
    const all = [domainOf(seen.endpoint), rpc_type, service_id, status_code]
    requests(1, ...all)
    latency(seen.durationMs / 1000, ...all)
    received(seen.requestBytes, rpc_type, service_id)
    sent(seen.responseBytes, rpc_type, service_id)
    if (seen.retries > 0) retried.inc({ service_id, result: seen.error ? 'failure' : 'success' })
    if (hedge !== 'no_hedge' && hedge !== 'primary_only') hedged.inc({ service_id, result: hedge })
    for (const result of seen.cache ?? []) cached(1, service_id, result)
    if (seen.caller) byKey.inc({ key: seen.caller, status_code })
    if (!seen.batchSize) return
    batches.inc({ service_id })
    items.inc({ service_id }, seen.batchSize)
  }
}

function appGateMetrics(plain: MetricOptions): (seen: RequestObservation) => void {
  const requests = new Counter(plain('relay_requests_total', 'Requests received.'))
  const successes = counter(plain('relay_requests_success_total', 'Requests answered by a supplier.', 'service_id'))
  const errors = new Counter(plain('relay_requests_errors_total', 'Requests that failed.', 'code'))
  return ({ error, serviceId }) => {
    requests.inc()
    if (error) errors.inc({ code: error.code })
    else successes(1, serviceId ?? 'none')
  }
}

const signalOf = ({ fault }: RelayObservation): string => (fault ? `${fault.severity ?? 'minor'}_error` : 'ok')

function relayMetrics(path: MetricOptions, domainOf: DomainOf): Recorder<'relay'> {
  const labels = ['domain', 'rpc_type', 'service_id', 'status_code', 'reputation_signal', 'request_type']
  const relays = counter(path('relays_total', 'Exchanges with endpoints.', ...labels))
  const latency = histogram(path('relay_latency_seconds', 'Their duration.', ...labels), BUCKETS)
  const checks = new Counter(
    path(
      'health_check_status_total',
      'Probes.',
      'domain',
      'rpc_type',
      'service_id',
      'health_check_name',
      'reputation_signal',
    ),
  )
  const forged = new Counter(path('supplier_blacklist_total', 'Replies with a bad signature.', 'domain', 'service_id'))
  const spent = new Counter(path('supplier_exhausted_total', 'Refusals for a spent budget.', 'domain', 'service_id'))

  return (seen) => {
    const { serviceId: service_id, endpoint, purpose, fault } = seen
    const where = { domain: domainOf(endpoint), service_id }
    const [rpc_type, reputation_signal] = [endpoint.rpcType, signalOf(seen)]
    const request_type = purpose === 'probe' ? 'health_check' : purpose === 'request' ? 'normal' : purpose
    const status_code = purpose === 'socket' && !fault ? '1xx' : statusLabel(seen.status)
    const all = [where.domain, rpc_type, service_id, status_code, reputation_signal, request_type]
    relays(1, ...all)
    latency(seen.durationMs / 1000, ...all)
    if (seen.probe) checks.inc({ ...where, rpc_type, reputation_signal, health_check_name: seen.probe })
    if (fault?.reason === 'forged') forged.inc(where)
    if (fault?.reason === 'exhausted') spent.inc(where)
  }
}

function socketMetrics(path: MetricOptions, domainOf: DomainOf): Recorder<'socket' | 'message'> {
  const active = new Gauge(path('websocket_connections_active', "Callers' open WebSockets.", 'service_id'))
  const events = new Counter(
    path('websocket_connection_events_total', 'Openings and closings.', 'domain', 'service_id', 'event'),
  )
  const moves = new Counter(
    path('websocket_rebind_total', 'Moves to another endpoint or session.', 'domain', 'service_id'),
  )
  const messages = new Counter(
    path('websocket_messages_total', 'Messages relayed.', 'domain', 'service_id', 'direction'),
  )

  return (seen) => {
    const where = { domain: domainOf(seen.endpoint), service_id: seen.serviceId }
    if (seen.kind === 'message')
      messages.inc({
        ...where,
        direction: seen.direction === 'to-supplier' ? 'client_to_endpoint' : 'endpoint_to_client',
      })
    else if (seen.event === 'moved') moves.inc(where)
    else {
      active.inc({ service_id: seen.serviceId }, seen.event === 'opened' ? 1 : -1)
      events.inc({ ...where, event: seen.event === 'opened' ? 'established' : 'closed' })
    }
  }
}

/** Under PATH's names and AppGate's, and `gateway_` for what neither has. */
export function addGatewayMetrics(
  registry: Registry,
  observations: Gateway['observations'],
  sources: GaugeSources,
): void {
  const [path, own] = [metricsOf(registry, 'path_'), metricsOf(registry, 'gateway_')]
  const domainOf = createDomainOf()
  const ofRequests = [requestMetrics(path, own, domainOf), appGateMetrics(metricsOf(registry, '')), failureMetrics(own)]
  const [ofRelay, ofSocket] = [relayMetrics(path, domainOf), socketMetrics(path, domainOf)]
  const dissents = new Counter(own('dissents_total', 'Replies that a quorum outvoted.', 'domain', 'service_id'))
  addGauges(path, own, sources)

  observe(observations, (seen) => {
    if (seen.kind === 'request') for (const record of ofRequests) record(seen)
    else if (seen.kind === 'relay') ofRelay(seen)
    else if (seen.kind === 'dissent') dissents.inc({ domain: domainOf(seen.endpoint), service_id: seen.serviceId })
    else ofSocket(seen)
  })
}
