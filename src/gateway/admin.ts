import { isRingsumError } from '../errors/index.js'
import { type HttpHandler, jsonResponse } from '../net/index.js'
import type { Gateway } from './gateway.js'

const ROUTE = /^\/admin\/(circuit-breaker|chain-state)\/clear\/([\w-]+)$/
const DISSENTS = /^\/admin\/dissents\/([\w-]+)$/

/**
 * PATH's two admin routes, and the evidence against suppliers that a quorum outvoted. They authenticate nobody, so keep
 * them off the port that callers reach.
 */
export function gatewayAdmin(gateway: Gateway): HttpHandler {
  return async ({ method, url }) => {
    const [, accusing] = (method === 'GET' && DISSENTS.exec(url)) || []
    if (accusing) {
      const dissents = (await gateway.status()).find(({ id }) => id === accusing)?.dissents
      const message = `This gateway does not serve "${accusing}".`
      return jsonResponse(dissents ? 200 : 404, { service_id: accusing, ...(dissents ? { dissents } : { message }) })
    }
    const [, what, service = ''] = ROUTE.exec(url) ?? []
    if (!what || method !== 'POST') return jsonResponse(what ? 405 : 404, { message: 'There is no such route.' })
    try {
      if (what === 'circuit-breaker') {
        const cleared = (await gateway.clearCooldowns(service)).length
        return jsonResponse(200, { service_id: service, cleared_domains: cleared, message: 'Cooldowns are ended.' })
      }
      await gateway.forgetHeights(service)
      return jsonResponse(200, { service_id: service, message: 'Heights are forgotten.' })
    } catch (error) {
      if (!isRingsumError(error, 'gateway/unknown-service')) throw error
      return jsonResponse(404, { service_id: service, message: error.message })
    }
  }
}
