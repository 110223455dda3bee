import { connectNodeAdapter } from '@connectrpc/connect-node'
import type { Logger } from 'ringsum'
import { type Gateway, gatewayAdmin, gatewayStatusRoutes } from 'ringsum/gateway'
import { type NodeHandler, toNodeHandler } from 'ringsum/net/node'

const MAX_REQUEST_BYTES = 4096

export function adminHandler(gateway: Gateway, logger: Logger): NodeHandler {
  const status = connectNodeAdapter({ routes: gatewayStatusRoutes(gateway), readMaxBytes: MAX_REQUEST_BYTES })
  const actions = toNodeHandler(gatewayAdmin(gateway), { maxBodyBytes: MAX_REQUEST_BYTES, logger })
  return (request, response) => (request.url?.startsWith('/admin/') ? actions : status)(request, response)
}
