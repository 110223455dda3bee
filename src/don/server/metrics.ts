import { Counter, Gauge, Registry } from 'prom-client'
import { metricsOf, observe } from '../../internal/node/host/metrics.js'
import type { DonGateway } from '../node/index.js'

/** Under Chainlink's names, where it has one. */
export function donMetrics(gateway: DonGateway, donIds: readonly string[]): Registry {
  const registry = new Registry()
  const metric = metricsOf(registry, 'gateway_')
  const requests = new Counter(metric('request', 'Requests of users, by how they ended.', 'response_code'))
  const refusals = new Counter(metric('functions_handler_error', 'Requests that a handler refused.', 'don_id', 'error'))
  const nodeEvents = new Counter(
    metric('node_events_total', 'Logins, disconnections, dropped messages and bad replies.', 'don_id', 'node', 'event'),
  )
  const verdicts = new Map<string, Counter>()
  for (const name of ['secrets_set_success', 'secrets_set_failure', 'secrets_list_success', 'secrets_list_failure']) {
    verdicts.set(name, new Counter(metric(`functions_${name}`, 'Quorums with this method and verdict.', 'don_id')))
  }
  new Gauge({
    ...metric('keepalives_sent', 'Nodes that are logged in, and so are pinged.', 'don_id'),
    collect() {
      for (const id of donIds) this.set({ don_id: id }, gateway.connectedNodes(id).length)
    },
  })

  observe(gateway.events, (event) => {
    if (event.type === 'request') return requests.inc({ response_code: event.outcome })
    const don = { don_id: event.donId }
    if (event.type === 'refused') refusals.inc({ ...don, error: event.reason })
    else if (event.type === 'verdict')
      verdicts.get(`${event.method}_${event.success ? 'success' : 'failure'}`)?.inc(don)
    else nodeEvents.inc({ ...don, node: event.node, event: event.type })
  })
  return registry
}
