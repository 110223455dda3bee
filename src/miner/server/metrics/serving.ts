import { Gauge } from 'prom-client'
import { type MetricOptions, observe } from '../../../internal/node/host/metrics.js'
import { counter, histogram, type Recorder } from '../../../internal/node/host/series.js'
import type { RelayMiner } from '../../index.js'

// poktroll's buckets, so that its dashboards read the same.
const SECONDS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.5, 0.75, 1, 2, 5, 10, 30]
const BYTES = [100, 500, 1000, 5000, 10_000, 50_000]
/** Each relay has this much say in its backend's rate of failure, so the rate is that of the last ten or so. */
const WEIGHT = 0.1

/** Under the names of poktroll's RelayMiner. Labels come from the config and the backend's status, never from a sender. */
export function addServingMetrics(metric: MetricOptions, miner: RelayMiner): void {
  const requests = counter(metric('requests_total', 'Relay requests.', 'service_id', 'supplier_operator_address'))
  const successes = counter(metric('requests_success_total', 'Requests answered with a signed response.', 'service_id'))
  const errors = counter(metric('requests_errors_total', 'Requests refused or failed.', 'service_id'))
  const dropped = counter(
    metric('relays_dropped_total', 'Relays served unpaid.', 'service_id', 'supplier_operator_address', 'reason'),
  )
  const seconds = (name: string, help: string, ...labelNames: string[]): Recorder =>
    histogram(metric(`${name}_seconds`, help, ...labelNames), SECONDS)
  const bytes = (name: string, help: string): Recorder =>
    histogram(metric(`${name}_size_bytes`, help, 'service_id'), BYTES)
  const durations = seconds('relay_duration', 'From a request to its response.', 'service_id', 'status_code')
  const backends = seconds('service_duration', 'Waiting for the backend.', 'service_id', 'status_code')
  const admissions = seconds('relay_request_preparation_duration', 'Verifying and metering.', 'service_id')
  const finishes = seconds('relay_response_preparation_duration', 'Signing and storing.', 'service_id')
  const steps = seconds('instruction_time', 'Each step of a relay, over all services.', 'instruction')
  const requestSizes = bytes('request', 'Relay requests.')
  const responseSizes = bytes('response', 'The payloads of relay responses.')
  const failureRates = new Map<string, number>()
  new Gauge({
    ...metric('backend_failing', 'Above 0 if most of the latest relays got a status of 500 or more.', 'service_id'),
    collect() {
      for (const [service_id, rate] of failureRates) this.set({ service_id }, Number(rate > 0.5))
    },
  })

  observe(miner.served, (relay) => {
    const { header, operatorAddress: operator, status } = relay
    const service = header.serviceId
    const admitting = relay.admissionMs / 1000
    const waiting = relay.backendMs / 1000
    const finishing = (relay.durationMs - relay.admissionMs - relay.backendMs) / 1000
    const failure = Number(status >= 500)
    failureRates.set(service, WEIGHT * failure + (1 - WEIGHT) * (failureRates.get(service) ?? failure))
    requests(1, service, operator)
    successes(1, service)
    if (relay.overServiced) dropped(1, service, operator, 'over_servicing')
    durations(relay.durationMs / 1000, service, status)
    backends(waiting, service, status)
    admissions(admitting, service)
    finishes(finishing, service)
    steps(admitting, 'admit')
    steps(waiting, 'call_backend')
    steps(finishing, 'sign_and_store')
    requestSizes(relay.requestBytes, service)
    responseSizes(relay.response.payload.length, service)
  })
  observe(miner.refused, ({ serviceId = 'unknown', operatorAddress = 'unknown' }) => {
    requests(1, serviceId, operatorAddress)
    errors(1, serviceId)
  })
}
