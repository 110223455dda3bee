import type { ActiveSession } from '../chain/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import type { Clock } from '../internal/environment.js'
import { addressOf } from '../keys/address.js'
import { isSessionRefusal } from '../relay/refusals.js'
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
  /** Gives the next session's route, if the error is a supplier's refusal of a session that has indeed ended. */
  successor(route: Route, target: RelayTarget, error: unknown): Promise<Route | undefined>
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

  async function current(target: RelayTarget, fresh = false): Promise<Route> {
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
  }

  return {
    closing,
    current,
    async successor({ session }, target, error) {
      if (!isRingsumError(error, 'client/refused') || !isSessionRefusal(error.details)) return undefined
      const route = await current(target, true).catch(() => undefined)
      return route?.session.header.sessionId === session.header.sessionId ? undefined : route
    },
  }
}
