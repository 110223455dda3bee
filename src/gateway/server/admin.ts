import type { Logger } from '../../internal/environment.js'
import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import { statusPage } from '../../internal/node/host/status-page/index.js'
import { type NodeHandler, toNodeHandler } from '../../net/node/index.js'
import { type Gateway, gatewayAdmin, gatewayStatusRoutes } from '../index.js'
import { gatewayReport } from './report.js'

const MAX_REQUEST_BYTES = 4096

export function adminHandler(gateway: Gateway, metrics: () => Promise<MetricValues>, logger: Logger): NodeHandler {
  const status = statusPage({
    server: 'Gateway',
    report: async () => gatewayReport(await gateway.status(), await metrics()),
    routes: gatewayStatusRoutes(gateway),
  })
  const actions = toNodeHandler(gatewayAdmin(gateway), { maxBodyBytes: MAX_REQUEST_BYTES, logger })
  return (request, response) => (request.url?.startsWith('/admin/') ? actions : status)(request, response)
}
