import { isRingsumError } from '../errors/index.js'
import { type HttpHandler, type HttpRequest, type HttpResponse, jsonResponse } from '../net/index.js'
import { adminRoutes, objectIn, Refusal } from './admin-routes.js'
import type { Ban } from './bans.js'
import { unknownService } from './errors.js'
import type { Gateway } from './gateway.js'

const MAX_BAN_SECONDS = 10 * 366 * 86_400

const shown = ({ at, until, ...ban }: Ban): object => ({
  ...ban,
  since: new Date(at).toISOString(),
  until: until && new Date(until).toISOString(),
})

function orderIn(request: HttpRequest): Omit<Ban, 'at'> {
  const { target, mode = 'ban', seconds, reason, ...unknown } = objectIn(request)
  if (typeof target !== 'string' || Object.keys(unknown).length > 0)
    throw new Refusal(400, 'The body must have a target, and may have a mode, seconds and a reason.')
  if (mode !== 'ban' && mode !== 'drain') throw new Refusal(400, 'The mode must be ban or drain.')
  if (reason !== undefined && typeof reason !== 'string') throw new Refusal(400, 'The reason must be text.')
  if (seconds !== undefined && !(typeof seconds === 'number' && seconds > 0 && seconds <= MAX_BAN_SECONDS))
    throw new Refusal(400, 'The seconds must be a number above 0, and at most ten years.')
  return { target, mode, reason, until: seconds && Date.now() + 1000 * seconds }
}

/**
 * PATH's two admin routes, bans, and the evidence against suppliers that a quorum outvoted. They authenticate nobody, so
 * keep them off the port that callers reach.
 */
export function gatewayAdmin(gateway: Gateway): HttpHandler {
  async function about(service: string, act: () => Promise<object>): Promise<HttpResponse> {
    try {
      return jsonResponse(200, { service_id: service, ...(await act()) })
    } catch (error) {
      if (!isRingsumError(error, 'gateway/unknown-service')) throw error
      return jsonResponse(404, { service_id: service, message: error.message })
    }
  }

  const clearCooldowns = (_: HttpRequest, service: string): Promise<HttpResponse> =>
    about(service, async () => ({
      cleared_domains: (await gateway.clearCooldowns(service)).length,
      message: 'Cooldowns are ended.',
    }))

  const forgetHeights = (_: HttpRequest, service: string): Promise<HttpResponse> =>
    about(service, () => gateway.forgetHeights(service).then(() => ({ message: 'Heights are forgotten.' })))

  const dissents = (_: HttpRequest, service: string): Promise<HttpResponse> =>
    about(service, async () => {
      const status = (await gateway.status()).find(({ id }) => id === service)
      if (!status) throw unknownService(service)
      return { dissents: status.dissents }
    })

  async function lift(_: HttpRequest, target: string): Promise<HttpResponse> {
    if (!gateway.bans().some((ban) => ban.target === target.toLowerCase()))
      throw new Refusal(404, 'That is neither banned nor drained.')
    return jsonResponse(200, shown(await gateway.ban({ target, mode: 'lift' })))
  }

  return adminRoutes(
    [
      [/^\/admin\/circuit-breaker\/clear\/([\w-]+)$/, { POST: clearCooldowns }],
      [/^\/admin\/chain-state\/clear\/([\w-]+)$/, { POST: forgetHeights }],
      [/^\/admin\/dissents\/([\w-]+)$/, { GET: dissents }],
      [
        /^\/admin\/bans$/,
        {
          GET: async () => jsonResponse(200, { bans: gateway.bans().map(shown) }),
          POST: async (request) => jsonResponse(200, shown(await gateway.ban(orderIn(request)))),
        },
      ],
      [/^\/admin\/bans\/([^/]+)$/, { DELETE: lift }],
    ],
    async () => jsonResponse(404, { message: 'There is no such route.' }),
  )
}
