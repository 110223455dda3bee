import { RingsumError } from '../../errors/index.js'
import { isAddress } from '../../keys/address.js'
import { isIpAddress } from '../../net/addresses.js'
import { type HttpRequest, headerOf } from '../../net/http.js'
import { isServiceId } from '../../session/index.js'
import { badRequest } from '../errors.js'
import type { RelayEndpoint } from '../protocol.js'
import type { Service, Services } from '../services.js'
import { isGrpc } from './rpc-type.js'

/** AppGate's documents name the application's parameter one way, and its last code the other. */
const APPLICATION_PARAMETERS = ['applicationAddr', 'senderAddr']
const OWN_PARAMETERS = [...APPLICATION_PARAMETERS, 'relayCount']
const V1 = /^\/v1(?=\/|$)/

/** What a request's URL and headers ask for. */
export interface Route {
  service: Service
  /** The rest of the path, and the query without the gateway's own parameters. */
  url: string
  applicationAddress?: string
  /** If the caller chose among the endpoints. */
  pin?(endpoints: readonly RelayEndpoint[]): RelayEndpoint[]
}

export function splitUrl(url: string): [path: string, query: string] {
  const mark = url.indexOf('?')
  return mark < 0 ? [url, ''] : [url.slice(0, mark), url.slice(mark + 1)]
}

/** The other parameters keep their exact bytes. */
export function withoutParameters(url: string, names: readonly string[]): string {
  const [path, query] = splitUrl(url)
  if (!query) return url
  const kept = query.split('&').filter((pair) => !names.some((name) => new URLSearchParams(pair).has(name)))
  return kept.length > 0 ? `${path}?${kept.join('&')}` : path
}

function pinOf(suppliers: string | undefined, count: string | null | undefined): Route['pin'] {
  if (!suppliers && !count) return undefined
  if (count && !/^\d{1,15}$/.test(count)) throw badRequest('relayCount must be a whole number.')
  const named = suppliers?.split(',').map((address) => address.trim())
  return (endpoints) => {
    const allowed = endpoints.filter(({ supplier }) => !named || named.includes(supplier))
    if (!count) return allowed
    const usual = allowed.filter(({ standby }) => !standby)
    const chosen = usual[Number(count) % usual.length]
    return allowed.filter(({ supplier, url }) => supplier === chosen?.supplier && url === chosen.url)
  }
}

function subdomainOf({ headers }: HttpRequest): string | undefined {
  const host = (headerOf(headers, 'host') ?? headerOf(headers, ':authority'))?.replace(/:\d+$/, '')
  return host?.includes('.') && !isIpAddress(host) ? host.slice(0, host.indexOf('.')) : undefined
}

/** The service's name, by a header, a subdomain or the first segment of the path; and what is left of the path. */
async function nameIn(request: HttpRequest, path: string, services: Services): Promise<[string, string]> {
  const { headers } = request
  const portalId = headerOf(headers, 'portal-application-id')
  const inner = path.replace(V1, '')
  const rest = portalId && `${inner}/`.startsWith(`/${portalId}/`) ? inner.slice(portalId.length + 1) : inner
  const named = headerOf(headers, 'target-service-id')
  if (named) return [named, rest]

  // A gRPC client cannot put anything before its method's path.
  const hasNoSegment = V1.test(path) || path === '/' || isGrpc(request)
  const label = hasNoSegment ? subdomainOf(request) : undefined
  if (label && (await services.idOf(label))) return [label, rest]
  if (V1.test(path))
    throw new RingsumError(
      'gateway/no-service',
      "no service ID provided in 'Target-Service-Id' header: no service ID provided",
    )
  const [, segment = '', below = ''] = /^\/([^/]*)(.*)$/.exec(path) ?? []
  if (!isServiceId(segment)) throw badRequest('The path must begin with a service id, as in /eth, or with /v1.')
  return [segment, below]
}

export async function routeOf(request: HttpRequest, services: Services): Promise<Route> {
  const { headers } = request
  const [path, query] = splitUrl(request.url)
  const parameters = query ? new URLSearchParams(query) : undefined
  const applicationAddress =
    headerOf(headers, 'app-address') ||
    APPLICATION_PARAMETERS.map((key) => parameters?.get(key)).find(Boolean) ||
    undefined
  if (applicationAddress && !isAddress(applicationAddress))
    throw badRequest("The application's address is not a pokt address.")
  const pin = pinOf(headerOf(headers, 'target-suppliers'), parameters?.get('relayCount'))

  const [name, rest] = await nameIn(request, path, services)
  if (!isServiceId(name)) throw badRequest('Target-Service-Id is not a service id.')
  const url = withoutParameters((rest || '/') + request.url.slice(path.length), OWN_PARAMETERS)
  return { service: await services.find(name, applicationAddress), url, applicationAddress, pin }
}
