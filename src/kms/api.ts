import { type ConnectRouter, type ContextKey, createContextKey, type HandlerContext } from '@connectrpc/connect'
import { RingsumError } from '../errors/index.js'
import { parseExactJson } from '../internal/json.js'
import { type HttpRequest, type HttpResponse, jsonResponse } from '../net/http.js'
import type { Caller, Credentials } from './auth/callers.js'
import { headersOf, statusOf, toConnectError } from './status.js'
import type { Kms } from './types.js'

/** One plain HTTP route. What it throws is answered with {@link errorResponse}. */
export type ApiRoute = (request: HttpRequest, credentials: Credentials) => Promise<HttpResponse>

/** One protocol that the signer speaks. It reaches keys through `kms.sign` alone. */
export interface SignerApi {
  /** Registers its services, which are then served as gRPC, gRPC-web and Connect, and listed by reflection. */
  services?(router: ConnectRouter): void
  /** By method and path, such as `POST /sign`. */
  routes?: Readonly<Record<string, ApiRoute>>
}

/** What the listener knows of a request besides its headers. */
export const CONNECTION: ContextKey<() => Omit<Credentials, 'headers'>> = /* @__PURE__ */ createContextKey(() => ({}))

/** The credentials of a call whose request has been read. */
export const credentialsOf = (context: HandlerContext): Credentials => ({
  headers: [...context.requestHeader],
  ...context.values.get(CONNECTION)(),
})

/**
 * Makes a unary method that authenticates its caller first, and gives each error its status.
 * @example
 * import { authenticated } from 'ringsum/kms'
 *
 * router.service(myService, { listKeys: authenticated(kms, (_, caller) => ({ keys: kms.keys(caller) })) })
 */
export function authenticated<I, O>(
  kms: Pick<Kms, 'authenticate'>,
  handle: (request: I, caller: Caller, context: HandlerContext) => O | Promise<O>,
): (request: I, context: HandlerContext) => Promise<O> {
  return async (request, context) => {
    try {
      return await handle(request, await kms.authenticate(credentialsOf(context)), context)
    } catch (error) {
      throw toConnectError(error)
    }
  }
}

/** An error as `{"error": message, "code": code}`, with its HTTP status. */
export function errorResponse(error: unknown): HttpResponse {
  const status = statusOf(error)
  const response = jsonResponse(status.http, { error: status.message, code: status.reason })
  return { ...response, headers: [...response.headers, ...Object.entries(headersOf(status))] }
}

export function jsonOf(text: string): unknown {
  try {
    return parseExactJson(text)
  } catch {
    throw new RingsumError('kms/invalid-request', 'The request is not JSON.')
  }
}
