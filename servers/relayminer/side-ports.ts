import { Registry } from 'prom-client'
import type { ConnectChainOptions } from 'ringsum/chain/node'
import { type RelayMiner, statusRoutes } from 'ringsum/miner'
import { listen, toNodeHandler } from 'ringsum/net/node'
import { behindTokenUnlessLocal } from '../shared/admin-token.js'
import type { Own } from '../shared/lifetime.js'
import type { MetricValues } from '../shared/metric-sums.js'
import { metricsOf, serveMetrics } from '../shared/metrics.js'
import { statusPage } from '../shared/status-page/index.js'
import type { Front } from '../shared/workers.js'
import type { RelayMinerConfig } from './config.js'
import type { Finding } from './doctor/index.js'
import { addEarningsMetrics } from './metrics/earnings.js'
import { addHealthMetrics, type HealthParts, queryMetrics } from './metrics/health.js'
import { pingHandler } from './ping.js'
import { relayMinerReport } from './report.js'

/** The ports that are for the operator: metrics, ping and admin. */
export interface SidePorts {
  registry: Registry
  onQuery: ConnectChainOptions['onQuery']
  open(
    own: Own,
    miner: RelayMiner,
    parts: HealthParts & { check(): Promise<Finding[]> },
    ofWorkers: Front['metrics'],
  ): Promise<void>
}

export function sidePorts({ metrics, ping, admin }: RelayMinerConfig): SidePorts {
  const registry = new Registry()
  const metric = metricsOf(registry, 'relayminer_')
  return {
    registry,
    onQuery: metrics && queryMetrics(metric),
    async open(own, miner, parts, ofWorkers) {
      if (metrics || admin) {
        addEarningsMetrics(metric, miner, parts.chain)
        addHealthMetrics(metric, parts)
      }
      if (metrics) own(await serveMetrics(metrics, registry, { ofWorkers }))
      if (ping) own(await listen({ ...ping, handler: toNodeHandler(pingHandler(miner), { maxBodyBytes: 0 }) }))
      if (admin) {
        const all = async (): Promise<MetricValues> => [...(await registry.getMetricsAsJSON()), ...(await ofWorkers())]
        const report = relayMinerReport(miner, { metrics: all, check: parts.check })
        const page = statusPage({ server: 'Relayminer', report, routes: statusRoutes(miner, parts.chain) })
        own(await listen({ ...admin, handler: behindTokenUnlessLocal(admin, page) }))
      }
    },
  }
}
