import { connectNodeAdapter } from '@connectrpc/connect-node'
import { Registry } from 'prom-client'
import type { ConnectChainOptions } from 'ringsum/chain/node'
import { type RelayMiner, statusRoutes } from 'ringsum/miner'
import { listen, toNodeHandler } from 'ringsum/net/node'
import type { Own } from '../shared/lifetime.js'
import { metricsOf, serveMetrics } from '../shared/metrics.js'
import { serveProfiles } from '../shared/profiles.js'
import type { RelayMinerConfig } from './config.js'
import { addEarningsMetrics } from './metrics/earnings.js'
import { addHealthMetrics, type HealthParts, queryMetrics } from './metrics/health.js'
import { addServingMetrics } from './metrics/serving.js'
import { pingHandler } from './ping.js'

const MAX_ADMIN_REQUEST_BYTES = 4096

/** The ports that are for the operator: metrics, ping, admin and pprof. */
export interface SidePorts {
  onQuery: ConnectChainOptions['onQuery']
  open(own: Own, miner: RelayMiner, parts: HealthParts): Promise<void>
}

export function sidePorts({ metrics, ping, admin, pprof }: RelayMinerConfig): SidePorts {
  const registry = new Registry()
  const metric = metricsOf(registry, 'relayminer_')
  return {
    onQuery: metrics && queryMetrics(metric),
    async open(own, miner, parts) {
      if (metrics) {
        addServingMetrics(metric, miner)
        addEarningsMetrics(metric, miner, parts.chain)
        addHealthMetrics(metric, parts)
        own(await serveMetrics(metrics, registry))
      }
      if (ping) own(await listen({ ...ping, handler: toNodeHandler(pingHandler(miner), { maxBodyBytes: 0 }) }))
      if (admin) {
        const handler = connectNodeAdapter({
          routes: statusRoutes(miner, parts.chain),
          readMaxBytes: MAX_ADMIN_REQUEST_BYTES,
        })
        own(await listen({ ...admin, handler }))
      }
      if (pprof) own(await serveProfiles(pprof))
    },
  }
}
