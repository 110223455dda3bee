import { ConnectError, type ConnectRouter } from '@connectrpc/connect'
import type { RingsumError } from '../errors/index.js'
import { RelayService, StatusService } from '../gen/ringsum/gateway_pb.js'
import { NO_BYTES } from '../internal/bytes.js'
import type { HttpRequest } from '../net/index.js'
import { kindOf } from './errors.js'
import type { Gateway } from './gateway.js'
import { wholeOf } from './protocol.js'
import type { ServiceStatus } from './status.js'

export const connectErrorOf = (error: RingsumError): ConnectError =>
  new ConnectError(error.message, kindOf(error).grpcCode, { 'ringsum-code': error.code })

/** `ringsum.gateway.v1.RelayService`, for any Connect adapter. It asks for the gateway's API keys. */
export function gatewayRelayRoutes(gateway: Gateway): (router: ConnectRouter) => void {
  return (router) =>
    router.service(RelayService, {
      async relay({ service, method, path, headers: given, body }, { requestHeader, signal }) {
        const credentials = [...requestHeader].filter(([name]) => /^(authorization|x-api-key|origin)$/.test(name))
        const headers = [
          ['target-service-id', service] as const,
          ...credentials,
          ...given.map(({ name, value }) => [name, value] as const),
        ]
        const url = `/v1${path.startsWith('/') ? '' : '/'}${path}`
        const request = { method: method.toUpperCase() || (body.length > 0 ? 'POST' : 'GET'), url, headers, body }
        const streamed = await gateway.stream(request, { signal })
        if (streamed.error) throw connectErrorOf(streamed.error)
        const response = await wholeOf(streamed)
        return { ...response, headers: response.headers.map(([name, value]) => ({ name, value })) }
      },
    })
}

/** `ringsum.gateway.v1.StatusService`, for any Connect adapter. It changes nothing, and authenticates nobody. */
export function gatewayStatusRoutes(gateway: Gateway): (router: ConnectRouter) => void {
  return statusRoutes(() => gateway.status())
}

/** A request of Connect's, as far as its key and origin go. */
export const requestWith = (headers: Headers): HttpRequest => ({
  method: 'POST',
  url: '/',
  headers: [...headers],
  body: NO_BYTES,
})

export function statusRoutes(
  statusFor: (headers: Headers) => Promise<ServiceStatus[]>,
): (router: ConnectRouter) => void {
  return (router) =>
    router.service(StatusService, {
      getStatus: async (_, { requestHeader }) => ({
        services: (await statusFor(requestHeader)).map(({ endpoints, ...service }) => ({
          ...service,
          endpoints: endpoints.map((endpoint) => ({
            ...endpoint,
            successes: BigInt(endpoint.successes),
            failures: BigInt(endpoint.failures),
            latencyMs: endpoint.latency?.mean,
          })),
        })),
      }),
    })
}
