import { connectNodeAdapter } from '@connectrpc/connect-node'
import { Registry } from 'prom-client'
import type { ConnectChainOptions } from 'ringsum/chain/node'
import { type RelayMiner, statusRoutes } from 'ringsum/miner'
import { listen, toNodeHandler } from 'ringsum/net/node'
import type { Own } from '../shared/lifetime.js'
import { metricsOf, serveMetrics } from '../shared/metrics.js'
import type { Front } from '../shared/workers.js'
import type { RelayMinerConfig } from './config.js'
import { addEarningsMetrics } from './metrics/earnings.js'
import { addHealthMetrics, type HealthParts, queryMetrics } from './metrics/health.js'
import { pingHandler } from './ping.js'

const MAX_ADMIN_REQUEST_BYTES = 4096

/** The ports that are for the operator: metrics, ping and admin. */
export interface SidePorts {
  registry: Registry
  onQuery: ConnectChainOptions['onQuery']
  open(own: Own, miner: RelayMiner, parts: HealthParts, ofWorkers: Front['metrics']): Promise<void>
}

export function sidePorts({ metrics, ping, admin }: RelayMinerConfig): SidePorts {
  const registry = new Registry()
  const metric = metricsOf(registry, 'relayminer_')
  return {
    registry,
    onQuery: metrics && queryMetrics(metric),
    async open(own, miner, parts, ofWorkers) {
      if (metrics) {
        addEarningsMetrics(metric, miner, parts.chain)
        addHealthMetrics(metric, parts)
        own(await serveMetrics(metrics, registry, { ofWorkers }))
      }
      if (ping) own(await listen({ ...ping, handler: toNodeHandler(pingHandler(miner), { maxBodyBytes: 0 }) }))
      if (admin) {
        const handler = connectNodeAdapter({
          routes: statusRoutes(miner, parts.chain),
          readMaxBytes: MAX_ADMIN_REQUEST_BYTES,
        })
        own(await listen({ ...admin, handler }))
      }
    },
  }
}
