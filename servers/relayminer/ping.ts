import { isRingsumError } from 'ringsum/errors'
import { type HttpClient, type HttpHandler, textResponse } from 'ringsum/net'
import type { ServiceConfig } from './config.js'

const TIMEOUT_MS = 2000

/** As in poktroll: 204 if every backend answers HEAD below 500, 504 if one is too slow, and 502 otherwise. */
export function pingHandler(services: readonly ServiceConfig[], http: HttpClient): HttpHandler {
  const urls = new Set(
    services
      .flatMap((service) => [service.backend, ...Object.values(service.backendsByRpcType ?? {})])
      .map(({ url }) => url),
  )

  const probe = (url: string): Promise<number> =>
    http
      .send({ method: 'HEAD', url, headers: [], body: new Uint8Array(0) }, { timeoutMs: TIMEOUT_MS, maxBytes: 0 })
      .then(
        ({ status }) => (status < 500 ? 204 : 502),
        (error) => (isRingsumError(error, 'net/timeout') ? 504 : 502),
      )

  return async () => textResponse(Math.max(...(await Promise.all([...urls].map(probe)))), '')
}
