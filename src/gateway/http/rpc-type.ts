import type { JsonRpcCall } from '../../client/calls.js'
import { OVER_HTTP } from '../../client/endpoints.js'
import { RingsumError } from '../../errors/index.js'
import { type HttpRequest, headerOf } from '../../net/http.js'
import { RPC_TYPES, type RpcType, rpcTypeOf } from '../../relay/rpc-type.js'
import { badRequest } from '../errors.js'
import { COMET_METHODS } from '../service-types/cosmos.js'
import type { Service } from '../services.js'

export const isGrpc = ({ headers }: Pick<HttpRequest, 'headers'>): boolean =>
  /^application\/grpc/i.test(headerOf(headers, 'content-type') ?? '')

function declaredIn({ headers }: HttpRequest): RpcType | undefined {
  const name = headerOf(headers, 'rpc-type')?.toLowerCase()
  if (!name) return undefined
  const rpcType = Object.hasOwn(RPC_TYPES, name) ? (name as RpcType) : rpcTypeOf(Number(name))
  if (rpcType && rpcType !== 'websocket') return rpcType
  throw badRequest('RPC-Type must be json_rpc, rest, comet_bft or grpc; or websocket, with an upgrade.')
}

/** The likeliest first. */
function guessesFor({ url }: HttpRequest, call: JsonRpcCall | undefined): RpcType[] {
  if (call) return COMET_METHODS.test(call.method) ? ['comet_bft', 'json_rpc'] : ['json_rpc', 'comet_bft']
  return COMET_METHODS.test(/^\/(\w*)(\?|$)/.exec(url)?.[1] ?? '') ? ['comet_bft', 'rest'] : ['rest']
}

export function requireAllowed({ id: serviceId, settings: { rpcTypes } }: Service, rpcType: RpcType): void {
  if (!rpcTypes || rpcTypes.includes(rpcType)) return
  throw new RingsumError('gateway/wrong-rpc-type', `"${serviceId}" does not take ${rpcType} requests.`, {
    details: { serviceId, rpcType, allowed: rpcTypes.join() },
  })
}

/** `call` is the request's JSON-RPC call, or the first of its batch. */
export function rpcTypeFor(
  service: Service,
  request: HttpRequest,
  call: JsonRpcCall | undefined,
): { rpcType: RpcType; isGuess: boolean } {
  const certain = declaredIn(request) ?? (isGrpc(request) ? 'grpc' : undefined)
  const allowed = OVER_HTTP.filter((type) => service.settings.rpcTypes?.includes(type) ?? true)
  const guesses = guessesFor(request, call)
  const sole = allowed.length === 1 && (allowed[0] !== 'json_rpc' || request.method === 'POST') ? allowed[0] : undefined
  const rpcType = certain ?? sole ?? guesses.find((type) => allowed.includes(type)) ?? (guesses[0] as RpcType)
  requireAllowed(service, rpcType)
  return { rpcType, isGuess: !certain }
}
