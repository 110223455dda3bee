import { RingsumError } from '../errors/index.js'
import { orNothing } from '../internal/or-nothing.js'
import { type CorsPolicy, isForeign } from '../net/cors.js'
import type { HttpRequest } from '../net/index.js'
import type { RpcType } from '../relay/index.js'
import type { Access, Caller } from './customers/access.js'
import type { GatewayContext } from './dispatch/attempt.js'
import type { Answerer } from './dispatch/job.js'
import type { GatewayDialect } from './http/headers.js'
import { routeOf } from './http/route.js'
import type { RelayEndpoint } from './protocol.js'
import type { Prober } from './quality/prober.js'
import type { Service, Services } from './services.js'

/** What the parts of a gateway that face its callers are given. The functions give what a reload can change. */
export interface IngressParts {
  services(): Services
  cors(): CorsPolicy
  access: Access
  prober: Prober
  context: GatewayContext
  answer: Answerer
  dialect: GatewayDialect
  environment: string | undefined
  maxConcurrentRelays: number
  maxSockets: number
}

/** A request that has been let in, and whose service is known. */
export interface Entry {
  caller: Caller
  /** Without the caller's credentials, and with the URL that the backend will see. */
  request: HttpRequest
  service: Service
  /** The service as it is configured now. A WebSocket outlives reloads. */
  current(): Service
  /** The caller chose among the endpoints. */
  isPinned: boolean
  /** The application that the caller named. */
  payer?: string
  endpoints(criteria: { rpcType: RpcType; isGuess?: boolean }): Promise<readonly RelayEndpoint[]>
}

/** The one way in, for requests and WebSockets alike. */
export interface Admission {
  /** @throws `gateway/unauthenticated`, `gateway/forbidden` */
  admit(request: HttpRequest): ReturnType<Access['admit']>
  enter(request: HttpRequest): Promise<Entry>
  /** The ids of the services that the sender of a request may know of. */
  servicesFor(request: HttpRequest): Promise<string[]>
}

export function createAdmission({ services, cors, access, prober }: IngressParts): Admission {
  function admit(request: HttpRequest): ReturnType<Access['admit']> {
    // A browser sends a simple POST, and opens a WebSocket, without asking first.
    if (isForeign(cors(), request))
      throw new RingsumError('gateway/forbidden', 'Pages from this origin may not call the gateway.')
    return access.admit(request)
  }

  return {
    admit,
    async servicesFor(request) {
      const caller = orNothing(() => admit(request).caller)
      return caller ? (await services().ids()).filter(caller.mayUse) : []
    },
    async enter(given) {
      const { caller, request } = admit(given)
      const { service, url, applicationAddress, pin } = await routeOf(request, services())
      caller.charge(service.id, 0)
      return {
        caller,
        request: { ...request, url },
        service,
        current: () => services().get(service.id),
        isPinned: pin !== undefined,
        payer: applicationAddress,
        async endpoints({ rpcType, isGuess }) {
          // A WebSocket outlives reloads.
          const endpoints = await services().get(service.id).endpoints({ rpcType, isGuess, applicationAddress })
          if (applicationAddress) prober.notePayer(service, applicationAddress)
          return pin ? pin(endpoints) : endpoints
        },
      }
    },
  }
}
