import type { Logger } from '../../internal/environment.js'
import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import { statusPage } from '../../internal/node/host/status-page/index.js'
import { type NodeHandler, toNodeHandler } from '../../net/node/index.js'
import { type Gateway, gatewayAdmin, gatewayStatusRoutes } from '../index.js'
import type { GatewayConfig } from './config/index.js'
import { type Customers, customerRoutes } from './customer-routes.js'
import { gatewayReport } from './report.js'
import type { Sight } from './watch.js'

const MAX_REQUEST_BYTES = 65_536

interface AdminParts {
  gateway: Gateway
  look(): Promise<Sight>
  customers: Customers
  metrics(): Promise<MetricValues>
  logger: Logger
}

export function adminHandler({ rpcUrl }: GatewayConfig, parts: AdminParts): NodeHandler {
  const { gateway, look, customers, metrics, logger } = parts
  // The rest of the node's URL may hold a key.
  const node = new URL(rpcUrl).host
  const status = statusPage({
    server: 'Gateway',
    async report() {
      const [sight, values] = await Promise.all([look(), metrics()])
      return gatewayReport({ ...sight, node, bans: gateway.bans() }, values)
    },
    routes: gatewayStatusRoutes(gateway),
  })
  const routes = customerRoutes(customers, gatewayAdmin(gateway))
  const actions = toNodeHandler(routes, { maxBodyBytes: MAX_REQUEST_BYTES, logger })
  return (request, response) => (request.url?.startsWith('/admin/') ? actions : status)(request, response)
}
