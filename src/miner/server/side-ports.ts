import type { Registry } from 'prom-client'
import { behindTokenUnlessLocal } from '../../internal/node/host/admin-token.js'
import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import { metricsOf, serveMetrics } from '../../internal/node/host/metrics.js'
import type { Own } from '../../internal/node/host/server.js'
import { statusPage } from '../../internal/node/host/status-page/index.js'
import { listen, toNodeHandler } from '../../net/node/index.js'
import { type RelayMiner, statusRoutes } from '../index.js'
import type { RelayMinerConfig } from './config.js'
import type { DoctorFinding } from './doctor/index.js'
import { addEarningsMetrics } from './metrics/earnings.js'
import { addHealthMetrics, type HealthParts } from './metrics/health.js'
import { pingHandler } from './ping.js'
import { relayMinerReport } from './report/index.js'

interface SideParts extends HealthParts {
  miner: RelayMiner
  registry: Registry
  ofWorkers(): Promise<MetricValues>
  check(): Promise<DoctorFinding[]>
}

/** Opens the ports that are for the operator: metrics, ping and admin. */
export async function openSidePorts(
  { metrics, ping, admin }: RelayMinerConfig,
  parts: SideParts,
  own: Own,
): Promise<void> {
  const { miner, chain, store, registry, ofWorkers, check } = parts
  if (metrics || admin) {
    addEarningsMetrics(metricsOf(registry, 'relayminer_'), miner, chain)
    addHealthMetrics(metricsOf(registry, 'relayminer_'), parts)
  }
  if (metrics) own(await serveMetrics(metrics, registry, { ofWorkers }))
  if (ping) own(await listen({ ...ping, handler: toNodeHandler(pingHandler(miner), { maxBodyBytes: 0 }) }))
  if (!admin) return
  const all = async (): Promise<MetricValues> => [...(await registry.getMetricsAsJSON()), ...(await ofWorkers())]
  const report = relayMinerReport(miner, { chain, ledger: store.ledger, metrics: all, check })
  const page = statusPage({ server: 'Relayminer', report, routes: statusRoutes(miner, chain, store.ledger) })
  own(await listen({ ...admin, handler: behindTokenUnlessLocal(admin, page) }))
}
