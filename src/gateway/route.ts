import { RingsumError } from '../errors/index.js'
import { isAddress } from '../keys/address.js'
import { isServiceId } from '../session/index.js'

/** AppGate's documents name the application's parameter one way, and its last code the other. */
const APPLICATION_PARAMETERS = ['applicationAddr', 'senderAddr']
const OWN_PARAMETERS = [...APPLICATION_PARAMETERS, 'relayCount']

/** What a request's URL asks for. */
export interface Route {
  serviceId: string
  /** The rest of the path, and the query without the gateway's own parameters. */
  path: string
  applicationAddress?: string
  /** Picks an endpoint by number, in place of taking them in turn. */
  relayCount?: number
}

export const badRequest = (message: string): RingsumError => new RingsumError('gateway/bad-request', message)

/** Reads `/<serviceId>/<path>?<query>`. What is passed on keeps its exact bytes. */
export function parseRoute(url: string): Route {
  const [, serviceId = '', rest = '', query = ''] = /^\/([^/?]*)([^?]*)\??(.*)$/.exec(url) ?? []
  if (!isServiceId(serviceId)) throw badRequest('The path must begin with a service id, as in /eth.')
  if (!query) return { serviceId, path: rest || '/' }

  const parameters = new URLSearchParams(query)
  const applicationAddress = APPLICATION_PARAMETERS.map((name) => parameters.get(name)).find(Boolean) ?? undefined
  if (applicationAddress && !isAddress(applicationAddress))
    throw badRequest("The application's address is not a pokt address.")
  const count = parameters.get('relayCount')
  if (count && !/^\d{1,15}$/.test(count)) throw badRequest('relayCount must be a whole number.')

  const kept = query.split('&').filter((pair) => !OWN_PARAMETERS.includes(pair.split('=')[0] as string))
  const path = (rest || '/') + (kept.length > 0 ? `?${kept.join('&')}` : '')
  return { serviceId, path, applicationAddress, relayCount: count ? Number(count) : undefined }
}
