import { getEventListeners } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { Interceptor } from '@connectrpc/connect'
import { RingsumError } from '../../errors/index.js'
import { RelayRequestSchema } from '../../gen/ringsum/gateway_pb.js'
import { NO_BYTES } from '../../internal/bytes.js'
import { withoutListenerLimit } from '../../internal/wait.js'
import { isPreflight } from '../../net/cors.js'
import { type HttpRequest, headerOf } from '../../net/http.js'
import { Hold } from '../../net/node/budget.js'
import { unaryHandler } from '../../net/node/connect.js'
import { onClose } from '../../net/node/connections.js'
import { listOf, write, writeFailure, writeHead, writeParts } from '../../net/node/handler.js'
import type { NodeHandler } from '../../net/node/index.js'
import { type Capacity, createCapacity, createIntake, holdAnswer } from '../../net/node/intake.js'
import { release } from '../dispatch/attempt.js'
import { forCaller } from '../errors.js'
import type { Gateway } from '../gateway.js'
import { errorReply } from '../http/error-reply.js'
import { isGrpc } from '../http/rpc-type.js'
import type { StreamedResponse } from '../protocol.js'
import { connectErrorOf, gatewayRelayRoutes, requestWith, statusRoutes } from '../rpc-routes.js'
import { compressed } from './compression.js'

const OWN_SERVICES = '/ringsum.gateway.v1.'
const TRAILERS = /^grpc-(status|message|status-details-bin)$/i

/** Options of {@link gatewayHandler}. */
export interface GatewayHandlerOptions {
  /** Default 20 MiB, which is what a supplier takes unless it is told otherwise. */
  maxBodyBytes?: number
  /** The most that is held for all callers together, past which they get status 503. Default 256 MiB. */
  maxHeldBytes?: number
}

/** A relay has one list of headers, and a gRPC client wants the status after the body. */
function writeGrpc(response: ServerResponse, { status, headers, body }: StreamedResponse): void {
  const trailers = headers.filter(([name]) => TRAILERS.test(name))
  writeHead(response, { status, headers: headers.filter((header) => !trailers.includes(header)) })
  response.addTrailers(Object.fromEntries(trailers))
  response.end(body)
}

async function* partsOf({ body, rest }: StreamedResponse): AsyncGenerator<Uint8Array> {
  yield body
  if (rest) yield* rest
}

async function answer(
  response: ServerResponse,
  { method, headers }: Pick<HttpRequest, 'method' | 'headers'>,
  reply: StreamedResponse,
  gone: AbortSignal,
  hold: Hold,
): Promise<void> {
  if (!reply.rest) holdAnswer(hold, response, reply.body)
  if (/^application\/grpc(?!-web)/i.test(headerOf(reply.headers, 'content-type') ?? ''))
    return writeGrpc(response, reply)
  if (method === 'HEAD') return write(response, method, reply)
  if (!reply.rest) return write(response, method, await compressed(reply, headers))
  // The last asks nginx not to hold events back.
  writeHead(response, { status: reply.status, headers: [...reply.headers, ['x-accel-buffering', 'no']] })
  await writeParts(response, partsOf(reply), gone, hold)
}

function overConnect(gateway: Gateway, readMaxBytes: number, capacity: Capacity): NodeHandler {
  const admitted: Interceptor = (next) => async (call) => {
    try {
      gateway.admit(requestWith(call.header))
    } catch (error) {
      throw connectErrorOf(forCaller(error))
    }
    return next(call)
  }
  return unaryHandler({
    readMaxBytes,
    capacity,
    headersField: RelayRequestSchema.field.headers,
    interceptors: [admitted],
    routes(router) {
      gatewayRelayRoutes(gateway)(router)
      statusRoutes((headers) => gateway.status({ askedBy: requestWith(headers) }))(router)
    },
  })
}

/**
 * Serves all of a gateway's routes, with streams and gRPC, and its own Connect services.
 * @example
 * import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
 *
 * http.createServer(gatewayHandler(gateway)).on('upgrade', gatewayUpgradeHandler(gateway)).listen(3069)
 */
export function gatewayHandler(gateway: Gateway, options: GatewayHandlerOptions = {}): NodeHandler {
  return gatewayHandlerWithin(createCapacity(options.maxHeldBytes), gateway, options)
}

/** The same for a server, whose requests and WebSockets have one capacity between them. */
export function gatewayHandlerWithin(
  capacity: Capacity,
  gateway: Gateway,
  options: GatewayHandlerOptions,
): NodeHandler {
  const { maxBodyBytes = 20 * 2 ** 20 } = options
  const error = new RingsumError('gateway/too-large', `The body is over the limit of ${maxBodyBytes} bytes.`)
  const busy = new RingsumError('gateway/busy', 'The gateway is overloaded.', { details: { retryAfterMs: 1000 } })
  // These are made once, since an overloaded server can spend nothing on them.
  const refusals = {
    'too-large': errorReply({ error, speaks: 'json-rpc' }, 'path'),
    busy: errorReply({ error: busy, speaks: 'json-rpc' }, 'path'),
  }
  const busyOverGrpc = errorReply({ error: busy, speaks: 'grpc' }, 'path')
  const own = overConnect(gateway, maxBodyBytes, capacity)
  const intake = createIntake(capacity, maxBodyBytes)
  const bySocket = new WeakMap<object, AbortController>()

  /** A signal is dear to make, and over HTTP/1 a caller can leave only by ending the connection. */
  function departureOf({ socket, httpVersionMajor }: Parameters<NodeHandler>[0]): AbortController {
    if (httpVersionMajor !== 1) return new AbortController()
    let gone = bySocket.get(socket)
    // A stream leaves its listener behind, and a long connection must not collect them.
    if (!gone || getEventListeners(gone.signal, 'abort').length > 0) {
      gone = new AbortController()
      withoutListenerLimit(gone.signal)
      bySocket.set(socket, gone)
    }
    return gone
  }

  return (incoming, either) => {
    const response = either as ServerResponse
    const { method = 'GET', url = '/' } = incoming
    const head: Omit<HttpRequest, 'body'> = { method, url, headers: listOf(incoming.rawHeaders) }
    if (url.startsWith(OWN_SERVICES) && !isPreflight(head)) {
      for (const [name, value] of gateway.corsHeaders(head)) response.setHeader(name, value)
      return own(incoming, either)
    }

    async function serve(body: Uint8Array, hold: Hold): Promise<void> {
      const gone = departureOf(incoming)
      onClose(response, () => response.writableFinished || gone.abort())
      const reply = await gateway.stream({ method, url, headers: head.headers, body }, { signal: gone.signal })
      await answer(response, head, reply, gone.signal, hold).catch(() => writeFailure(response, method))
      release(reply)
    }
    // A supervisor would take a refusal here for death, and restart a gateway that is only busy. The answer is empty.
    if (url === '/health' && method === 'GET') return void serve(NO_BYTES, new Hold(capacity.budget))
    intake(incoming, response, (arrival, hold) => {
      if (typeof arrival !== 'string') return void serve(arrival, hold)
      const refusal = arrival === 'busy' && isGrpc(head) ? busyOverGrpc : refusals[arrival]
      write(response, method, { ...refusal, headers: [...refusal.headers, ...gateway.corsHeaders(head)] })
    })
  }
}
