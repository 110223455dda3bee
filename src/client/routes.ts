import type { ActiveSession } from '../chain/index.js'
import { RingsumError } from '../errors/index.js'
import type { Clock } from '../internal/environment.js'
import { addressOf } from '../keys/address.js'
import { type Endpoint, endpointsOf } from './endpoints.js'
import { createRoundRobin, type RoundRobin } from './failover.js'
import { createHeads, type Heads } from './heads.js'
import type { RelayClientOptions, RelayTarget } from './types.js'

/** A session, and what a client has learnt of its suppliers. It goes when the chain's cache drops that session. */
export interface Route {
  session: ActiveSession
  endpoints: Endpoint[]
  roundRobin: RoundRobin
  heads: Heads
}

export interface Routes {
  /** With `fresh`, the node is asked for its height now. */
  current(target: RelayTarget, fresh?: boolean): Promise<Route>
  readonly closing: AbortController
}

export function createRoutes(options: RelayClientOptions, clock: Clock): Routes {
  const { chain, signer } = options
  const ownAddress = addressOf(signer.publicKey)
  const routes = new WeakMap<ActiveSession, Route>()
  /** A chain's height outlasts a session. There is one entry for each service that the client has had a session of. */
  const headsByService = new Map<string, Heads>()
  const closing = new AbortController()

  async function stakedService(address: string): Promise<string> {
    const serviceId = (await chain.application(address))?.serviceConfigs[0]?.serviceId
    if (serviceId) return serviceId
    throw new RingsumError('chain/no-session', `${address} is not a staked application. A gateway must name one.`)
  }

  return {
    closing,
    async current(target, fresh = false) {
      if (closing.signal.aborted) throw new RingsumError('client/closed', 'The client is closed.')
      const applicationAddress = target.applicationAddress ?? options.applicationAddress ?? ownAddress
      const serviceId = target.serviceId ?? options.serviceId ?? (await stakedService(applicationAddress))
      const session = await chain.session({ applicationAddress, serviceId, height: await chain.height({ fresh }) })
      const known = routes.get(session)
      if (known) return known
      const heads = headsByService.get(serviceId) ?? createHeads(clock)
      const route = { session, endpoints: endpointsOf(session), roundRobin: createRoundRobin(clock), heads }
      headsByService.set(serviceId, heads)
      routes.set(session, route)
      return route
    },
  }
}
