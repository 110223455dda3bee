import { connectNodeAdapter } from '@connectrpc/connect-node'
import type { Logger } from 'ringsum'
import type { Chain } from 'ringsum/chain'
import { isRingsumError } from 'ringsum/errors'
import {
  createDataReporter,
  createSpendTracker,
  type Gateway,
  gatewayAdmin,
  gatewayStatusRoutes,
} from 'ringsum/gateway'
import type { HttpClient } from 'ringsum/net'
import { listen, type NodeHandler, toNodeHandler } from 'ringsum/net/node'
import { behindToken } from '../shared/admin-token.js'
import type { Address } from '../shared/config-fields.js'
import type { Own } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { serveProfiles } from '../shared/profiles.js'
import type { GatewayConfig } from './config/index.js'
import { gatewayMetrics } from './metrics.js'

const MAX_ADMIN_REQUEST_BYTES = 4096

interface SideParts {
  gateway: Gateway
  chain: Chain
  http: HttpClient
  logger: Logger
  /** Replaces "every interface". */
  host: string | undefined
}

/** What is for the operator: the data reporter, and the ports for metrics, admin and pprof. */
export async function openSidePorts(own: Own, config: GatewayConfig, parts: SideParts): Promise<void> {
  const { gateway, chain, http, logger } = parts
  const { metrics, admin, pprof } = config
  const { observations } = gateway
  const at = ({ host, port }: Address): Address => ({ host: host === '0.0.0.0' ? (parts.host ?? host) : host, port })
  const reporter = config.reporter && own(createDataReporter({ ...config.reporter, observations, http, logger }))

  if (metrics) {
    const registry = gatewayMetrics(gateway, own(createSpendTracker({ chain, observations })), reporter)
    await serveMetrics(at(metrics), registry).then(own, (error) => {
      if (!metrics.isDefault || !isRingsumError(error, 'net/port-in-use')) throw error
      logger.warn({ port: metrics.port }, 'no metrics, since their port is in use; set metrics_config.prometheus_addr')
    })
  }
  if (admin) {
    const status = connectNodeAdapter({ routes: gatewayStatusRoutes(gateway), readMaxBytes: MAX_ADMIN_REQUEST_BYTES })
    const actions = toNodeHandler(gatewayAdmin(gateway), { maxBodyBytes: MAX_ADMIN_REQUEST_BYTES, logger })
    const routes: NodeHandler = (request, response) =>
      (request.url?.startsWith('/admin/') ? actions : status)(request, response)
    own(await listen({ ...at(admin), handler: behindToken(admin.token, routes) }))
  }
  if (pprof) own(await serveProfiles(at(pprof)))
}
