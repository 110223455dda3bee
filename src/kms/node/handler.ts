import type { ServerResponse } from 'node:http'
import type { TLSSocket } from 'node:tls'
import { createConnectRouter, createContextValues, type Interceptor } from '@connectrpc/connect'
import type { UniversalHandler } from '@connectrpc/connect/protocol'
import { universalRequestFromNodeRequest, universalResponseToNodeResponse } from '@connectrpc/connect-node'
import { messageOf } from '../../errors/index.js'
import { concat } from '../../internal/bytes.js'
import { type Logger, silentLogger } from '../../internal/environment.js'
import { type HttpResponse, jsonResponse, textResponse } from '../../net/http.js'
import { toNodeHandler } from '../../net/node/handler.js'
import type { NodeHandler } from '../../net/node/listener.js'
import { type ApiRoute, CONNECTION, errorResponse, type SignerApi } from '../api.js'
import { addIntrospection } from '../introspection.js'
import { statusOf } from '../status.js'
import type { Kms } from '../types.js'
import { type BrowserOptions, guardBrowsers } from './browsers.js'

const MAX_REQUEST_BYTES = 2 * 2 ** 20

type NodeRequest = Parameters<NodeHandler>[0]

/** Options of {@link createSignerHandler}. */
export interface SignerHandlerOptions extends BrowserOptions {
  kms: Kms
  apis: readonly SignerApi[]
  /** Around every gRPC, gRPC-web and Connect call. */
  interceptors?: Interceptor[]
  logger?: Logger
}

/** 200 or 503. It names no key, since it needs no authentication. */
export function healthResponse(kms: Kms): HttpResponse {
  const { healthy } = kms.health()
  return jsonResponse(healthy ? 200 : 503, { status: healthy ? 'UP' : 'DOWN' })
}

function certificateNameOf(request: NodeRequest): string | undefined {
  const socket = request.socket as TLSSocket
  const name = socket.authorized ? socket.getPeerCertificate().subject?.CN : undefined
  return typeof name === 'string' ? name : undefined
}

/** Passes a body on, and keeps as much of it as a unary call may have. */
async function* keeping(body: AsyncIterable<Uint8Array>, kept: Uint8Array[]): AsyncIterable<Uint8Array> {
  let length = 0
  for await (const chunk of body) {
    length += chunk.length
    if (length <= 2 * MAX_REQUEST_BYTES) kept.push(chunk)
    yield chunk
  }
}

/**
 * Serves a signer's APIs on one port, as gRPC, gRPC-web, Connect and plain HTTP, with reflection and health.
 * @example
 * import { ethereumRpcApi, signerApi } from 'ringsum/kms'
 * import { createSignerHandler } from 'ringsum/kms/node'
 * import { listen } from 'ringsum/net/node'
 *
 * await listen({ port: 50051, handler: createSignerHandler({ kms, apis: [signerApi(kms), ethereumRpcApi(kms)] }) })
 */
export function createSignerHandler(options: SignerHandlerOptions): NodeHandler {
  const { kms, apis, interceptors = [], logger = silentLogger } = options
  // A misspelt field must not be dropped, or less would be signed than was sent.
  const jsonOptions = { ignoreUnknownFields: false }
  const router = createConnectRouter({ readMaxBytes: MAX_REQUEST_BYTES, interceptors, jsonOptions })
  for (const api of apis) api.services?.(router)
  addIntrospection(router, () => kms.health().healthy)
  const methods = new Map(router.handlers.map((method) => [method.requestPath, method]))

  const health: ApiRoute = async () => healthResponse(kms)
  const notFound: ApiRoute = async () => textResponse(404, 'Not found.\n')
  const routes = new Map<string, ApiRoute>([
    ...['/health', '/healthcheck', '/upcheck'].map((path) => [`GET ${path}`, health] as const),
    ...apis.flatMap((api) => Object.entries(api.routes ?? {})),
  ])

  async function serveMethod(method: UniversalHandler, ...[request, response]: Parameters<NodeHandler>): Promise<void> {
    const kept: Uint8Array[] = []
    const certificateName = certificateNameOf(request)
    const values = createContextValues().set(CONNECTION, () => ({ certificateName, bodies: [concat(kept)] }))
    const call = universalRequestFromNodeRequest(request, response, undefined, values)
    const body = call.header.has('x-signature') ? keeping(call.body as AsyncIterable<Uint8Array>, kept) : call.body
    await universalResponseToNodeResponse(await method({ ...call, body }), response)
  }

  function serveRoute(route: ApiRoute, ...[request, response]: Parameters<NodeHandler>): void {
    const certificateName = certificateNameOf(request)
    toNodeHandler(
      (whole) =>
        route(whole, { headers: whole.headers, bodies: [whole.body], certificateName }).catch((error) => {
          if (statusOf(error).reason === 'kms/internal') logger.error({ error: messageOf(error) }, 'request failed')
          return errorResponse(error)
        }),
      { maxBodyBytes: MAX_REQUEST_BYTES, logger },
    )(request, response)
  }

  return guardBrowsers(options, kms.authenticates, (request, response) => {
    const [path = ''] = (request.url ?? '').split('?')
    const method = methods.get(path)
    if (!method) return serveRoute(routes.get(`${request.method} ${path}`) ?? notFound, request, response)
    serveMethod(method, request, response).catch((error) => {
      logger.debug({ error: messageOf(error) }, 'a call ended early')
      ;(response as ServerResponse).destroy()
    })
  })
}
