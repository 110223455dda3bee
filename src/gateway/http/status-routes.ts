import { isNodeFault } from '../../client/judge/failure.js'
import { NO_BYTES } from '../../internal/bytes.js'
import { orNothing } from '../../internal/or-nothing.js'
import { type HttpRequest, type HttpResponse, headerOf, jsonResponse } from '../../net/http.js'
import type { Admission, IngressParts } from '../admission.js'
import { forCaller } from '../errors.js'
import type { ServiceStatus } from '../status.js'
import { errorReply } from './error-reply.js'
import { splitUrl } from './route.js'
import { configOf, disqualifiedIn, readinessOf } from './status-bodies.js'

const ROUTES = /^\/(health|healthz|config|disqualified_endpoints|ready(?:\/([^/]+))?)\/?$/

type MaySee = (serviceId: string) => boolean

/** PATH's routes about itself. Gives nothing for a request that is not for one of them. */
export function createStatusRoutes(
  admission: Admission,
  { services, prober, dialect }: IngressParts,
  statusOf: (id: string) => Promise<ServiceStatus>,
): (request: HttpRequest) => Promise<HttpResponse> | undefined {
  /** A gateway whose callers name who pays has no session until one does, and must be ready before that. */
  async function problem(): Promise<string | undefined> {
    const error = await services().check()
    if (isNodeFault(error)) return forCaller(error).message
    return prober.isReady() ? undefined : 'The first probes are under way.'
  }

  async function ready(name: string | undefined, isDetailed: boolean, maySee: MaySee): Promise<HttpResponse> {
    const id = name && (await services().idOf(name))
    if (name && !(id && maySee(id)))
      return jsonResponse(503, { ready: false, services: {}, message: 'There is no such service.' })
    const [ids, paid] = id ? [[id], [id]] : await Promise.all([services().ids(), services().paidFor()])
    const states = await Promise.all(
      ids.filter(maySee).map(async (one) => [one, readinessOf(await statusOf(one), isDetailed)] as const),
    )
    const message = await problem()
    // A shared list of rules names many services that no application here is staked for.
    const isReady = !message && states.every(([one, state]) => state.ready || !paid.includes(one))
    return jsonResponse(isReady ? 200 : 503, { ready: isReady, services: Object.fromEntries(states), message })
  }

  async function healthz(maySee: MaySee): Promise<HttpResponse> {
    const [hasProbed, hasNode] = [prober.isReady(), !isNodeFault(await services().check())]
    const isReady = hasProbed && hasNode
    return jsonResponse(isReady ? 200 : 503, {
      status: isReady ? 'ready' : 'not_ready',
      imageTag: 'ringsum',
      readyStates: { 'endpoint-hydrator': hasProbed, 'pokt-shannon': hasNode },
      configuredServiceIDs: (await services().ids()).filter(maySee),
      deprecated: 'Use /health and /ready.',
    })
  }

  async function answer(request: HttpRequest, route: string, name: string | undefined): Promise<HttpResponse> {
    const isDetailed = new URLSearchParams(splitUrl(request.url)[1]).get('detailed') === 'true'
    if (route === 'health') return { status: 200, headers: [], body: NO_BYTES }
    // A load balancer has no key.
    const isPublic = route === 'healthz' || (route.startsWith('ready') && !isDetailed)
    const { caller } = (isPublic ? orNothing(() => admission.admit(request)) : admission.admit(request)) ?? {}
    const maySee: MaySee = (id) => caller?.mayUse(id) ?? true
    if (route === 'healthz') return healthz(maySee)
    if (route.startsWith('ready')) return ready(name, isDetailed, maySee)
    if (route === 'config')
      return jsonResponse(200, {
        services: (await admission.servicesFor(request)).map((id) => configOf(services().get(id))),
      })
    const id = await services().idOf(headerOf(request.headers, 'target-service-id') ?? '')
    if (id && maySee(id)) return jsonResponse(200, disqualifiedIn(await statusOf(id)))
    return jsonResponse(400, {
      code: 400,
      message: "Name a service of this gateway in the 'Target-Service-Id' header.",
    })
  }

  return (request) => {
    const [, route, name] = (/^(GET|HEAD)$/.test(request.method) && ROUTES.exec(splitUrl(request.url)[0])) || []
    if (!route) return undefined
    return answer(request, route, name).catch((error) =>
      errorReply({ error: forCaller(error), speaks: 'text' }, dialect),
    )
  }
}
