import { Counter, Gauge, Histogram, Registry } from 'prom-client'
import type { Chain } from 'ringsum/chain'
import type { RelayMiner } from 'ringsum/miner'
import { observe } from '../shared/metrics.js'

/** Under the names of poktroll's RelayMiner. */
export function relayMinerMetrics(miner: RelayMiner, chain: Chain): Registry {
  const registry = new Registry()
  const metric = (
    name: string,
    help: string,
    ...labelNames: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
    name: `relayminer_${name}`,
    help,
    labelNames,
    registers: [registry],
  })
  const requests = new Counter(metric('requests_total', 'Relay requests.', 'service_id', 'supplier_operator_address'))
  const successes = new Counter(
    metric('requests_success_total', 'Requests answered with a signed response.', 'service_id'),
  )
  const errors = new Counter(metric('requests_errors_total', 'Requests refused or failed.', 'service_id'))
  const durations = new Histogram(
    metric('relay_duration_seconds', 'From a request to its response.', 'service_id', 'status_code'),
  )
  const height = new Gauge(metric('block_height_current', 'The last block seen.'))

  observe(miner.served, ({ header: { serviceId }, operatorAddress, status, durationMs }) => {
    requests.inc({ service_id: serviceId, supplier_operator_address: operatorAddress })
    successes.inc({ service_id: serviceId })
    durations.observe({ service_id: serviceId, status_code: status }, durationMs / 1000)
  })
  observe(miner.refused, ({ serviceId = 'unknown', operatorAddress = 'unknown' }) => {
    requests.inc({ service_id: serviceId, supplier_operator_address: operatorAddress })
    errors.inc({ service_id: serviceId })
  })
  observe(chain.blocks, (block) => height.set(Number(block.height)))
  return registry
}
