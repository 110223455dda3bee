import { Counter, Registry } from 'prom-client'
import type { Gateway } from 'ringsum/gateway'
import { observe } from '../shared/metrics.js'

/** Under AppGate's names. A failed request has no service label, since a stranger chose its service. */
export function gatewayMetrics(gateway: Gateway): Registry {
  const registry = new Registry()
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ name, help, labelNames, registers: [registry] })
  const requests = counter('relay_requests_total', 'Requests received.')
  const successes = counter('relay_requests_success_total', 'Requests answered by a supplier.', 'service_id')
  const errors = counter('relay_requests_errors_total', 'Requests that failed.', 'code')

  observe(gateway.observations, (observation) => {
    requests.inc()
    if (observation.outcome === 'relayed') successes.inc({ service_id: observation.serviceId })
    else errors.inc({ code: observation.code })
  })
  return registry
}
