import { RingsumError } from 'ringsum/errors'
import { createGateway } from 'ringsum/gateway'
import { jsonResponse } from 'ringsum/net'
import { onTestFinished } from 'vitest'
import { text, utf8 } from './bytes.js'
import { collect } from './clock.js'

export const rpc = (method, params = [], id = 1) => JSON.stringify({ jsonrpc: '2.0', id, method, params })

/** Answers a JSON-RPC call with this result. */
export const answering =
  (result) =>
  async ({ body }) =>
    jsonResponse(200, { jsonrpc: '2.0', id: JSON.parse(text(body) || '{}').id, result })

/**
 * A gateway on a protocol of the test's own, for the service `eth`. Each supplier is a function from request to response,
 * or `{ send, connect, url, rpcTypes }`. Probes are off unless the service turns them on.
 */
export function openFakeSuppliers(suppliers, { service = {}, ...options } = {}) {
  const seen = []
  const session = { id: 'first' }
  const endpointsOf = ([supplier, given]) => {
    const { send = given, connect, url = `https://rpc.${supplier}.test` } = given
    return (given.rpcTypes ?? ['json_rpc', 'rest', 'comet_bft', 'grpc', 'websocket']).map((rpcType) => ({
      supplier,
      url,
      rpcType,
      sessionId: session.id,
      connect,
      send(request, limits) {
        seen.push({ supplier, rpcType, ...request, body: text(request.body) })
        return send(request, limits)
      },
    }))
  }
  const protocol = {
    services: async () => ['eth'],
    async endpoints({ serviceId }) {
      if (serviceId === 'eth') return Object.entries(suppliers).flatMap(endpointsOf)
      throw new RingsumError('gateway/unknown-service', 'No such service.', { details: { serviceId } })
    },
  }
  const services = { eth: { type: 'evm', probes: { enabled: false }, ...service } }
  const gateway = createGateway({ protocol, services, ...options })
  onTestFinished(() => gateway.close())

  async function send(body = '', { url = '/eth', headers = {}, method = body ? 'POST' : 'GET' } = {}) {
    const response = await gateway.handle({ method, url, headers: Object.entries(headers), body: utf8(body) })
    const reply = text(response.body)
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      text: reply,
      get json() {
        return JSON.parse(reply)
      },
    }
  }
  return { gateway, services, session, seen, send, observations: collect(gateway.observations) }
}
