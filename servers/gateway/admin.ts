import type { Logger } from 'ringsum'
import { type Gateway, gatewayAdmin, gatewayStatusRoutes } from 'ringsum/gateway'
import { type NodeHandler, toNodeHandler } from 'ringsum/net/node'
import type { MetricValues } from '../shared/metric-sums.js'
import { statusPage } from '../shared/status-page/index.js'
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
