import { Counter, Histogram } from 'prom-client'
import type { RelayMiner } from 'ringsum/miner'
import { type MetricOptions, observe } from '../../shared/metrics.js'

// poktroll's buckets, so that its dashboards read the same.
const SECONDS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.5, 0.75, 1, 2, 5, 10, 30]
const BYTES = [100, 500, 1000, 5000, 10_000, 50_000]

/** Under the names of poktroll's RelayMiner. Labels come from the config and the backend's status, never from a sender. */
export function addServingMetrics(metric: MetricOptions, miner: RelayMiner): void {
  const requests = new Counter(metric('requests_total', 'Relay requests.', 'service_id', 'supplier_operator_address'))
  const successes = new Counter(
    metric('requests_success_total', 'Requests answered with a signed response.', 'service_id'),
  )
  const errors = new Counter(metric('requests_errors_total', 'Requests refused or failed.', 'service_id'))
  const dropped = new Counter(
    metric('relays_dropped_total', 'Relays served unpaid.', 'service_id', 'supplier_operator_address', 'reason'),
  )
  const seconds = (name: string, help: string, ...labelNames: string[]): Histogram =>
    new Histogram({ ...metric(`${name}_seconds`, help, ...labelNames), buckets: SECONDS })
  const bytes = (name: string, help: string): Histogram =>
    new Histogram({ ...metric(`${name}_size_bytes`, help, 'service_id'), buckets: BYTES })
  const durations = seconds('relay_duration', 'From a request to its response.', 'service_id', 'status_code')
  const backends = seconds('service_duration', 'Waiting for the backend.', 'service_id', 'status_code')
  const admissions = seconds('relay_request_preparation_duration', 'Verifying and metering.', 'service_id')
  const finishes = seconds('relay_response_preparation_duration', 'Signing and storing.', 'service_id')
  const steps = seconds('instruction_time', 'Each step of a relay, over all services.', 'instruction')
  const requestSizes = bytes('request', 'Relay requests.')
  const responseSizes = bytes('response', 'The payloads of relay responses.')

  observe(miner.served, (relay) => {
    const service = { service_id: relay.header.serviceId }
    const operator = { ...service, supplier_operator_address: relay.operatorAddress }
    const outcome = { ...service, status_code: relay.status }
    const admitting = relay.admissionMs / 1000
    const waiting = relay.backendMs / 1000
    const finishing = (relay.durationMs - relay.admissionMs - relay.backendMs) / 1000
    requests.inc(operator)
    successes.inc(service)
    if (relay.overServiced) dropped.inc({ ...operator, reason: 'over_servicing' })
    durations.observe(outcome, relay.durationMs / 1000)
    backends.observe(outcome, waiting)
    admissions.observe(service, admitting)
    finishes.observe(service, finishing)
    steps.observe({ instruction: 'admit' }, admitting)
    steps.observe({ instruction: 'call_backend' }, waiting)
    steps.observe({ instruction: 'sign_and_store' }, finishing)
    requestSizes.observe(service, relay.requestBytes)
    responseSizes.observe(service, relay.response.payload.length)
  })
  observe(miner.refused, ({ serviceId = 'unknown', operatorAddress = 'unknown' }) => {
    requests.inc({ service_id: serviceId, supplier_operator_address: operatorAddress })
    errors.inc({ service_id: serviceId })
  })
}
