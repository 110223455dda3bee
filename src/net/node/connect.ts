import type { ServerResponse } from 'node:http'
import type { DescField } from '@bufbuild/protobuf'
import { Code, ConnectError, type ConnectRouter, createConnectRouter, type Interceptor } from '@connectrpc/connect'
import { type UniversalHandler, uResponseNotFound } from '@connectrpc/connect/protocol'
import {
  compressionBrotli,
  compressionGzip,
  universalRequestFromNodeRequest,
  universalResponseToNodeResponse,
} from '@connectrpc/connect-node'
import { textOf } from '../../internal/bytes.js'
import { hasTooManyHeaders, hasTooManyValues, MAX_HEADER_BYTES, MAX_JSON_VALUES } from '../../internal/density.js'
import { createLimiter } from '../../internal/limiter.js'
import { type Arrival, type Capacity, createIntake } from './intake.js'
import type { NodeHandler } from './listener.js'

/** gRPC puts a flag and a length before a message. */
const PREFIX_BYTES = 5
/** A small message may grow to the limit of a body, so only this many grow at once. Node has as many threads for it. */
const DECOMPRESSIONS = 4

interface UnaryOptions {
  routes(router: ConnectRouter): void
  readMaxBytes: number
  interceptors?: Interceptor[]
  /** The requests' one repeated field, if they have one. */
  headersField?: DescField
  capacity: Capacity
}

const tooLarge = (message: string): ConnectError => new ConnectError(message, Code.ResourceExhausted)

/** Serves calls in one encoding. `check` sees each message just before it is decoded. */
function handlerWith(options: UnaryOptions, check: (message: Uint8Array) => void): NodeHandler {
  const { readMaxBytes, capacity } = options
  const intake = createIntake(capacity, PREFIX_BYTES + readMaxBytes)
  const inTurn = createLimiter(DECOMPRESSIONS)
  const acceptCompression = [compressionGzip, compressionBrotli].map((compression) => ({
    ...compression,
    async decompress(bytes: Uint8Array, maxBytes: number) {
      const message = await inTurn(() => compression.decompress(bytes, maxBytes))
      check(message)
      return message
    },
  }))
  const router = createConnectRouter({ ...options, acceptCompression, binaryOptions: { readUnknownFields: false } })
  options.routes(router)
  const methods = new Map(router.handlers.map((method) => [method.requestPath, method]))

  async function* checkedBody(...[request, response]: Parameters<NodeHandler>): AsyncIterable<Uint8Array> {
    const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = request.headers
    const prefix = /^application\/grpc/i.test(type) ? PREFIX_BYTES : 0
    const body = await new Promise<Arrival>((done) => intake(request, response as ServerResponse, done))
    if (body === 'busy') throw new ConnectError('The server is overloaded.', Code.Unavailable)
    if (body === 'too-large' || body.length > prefix + readMaxBytes)
      throw tooLarge(`The message is over the limit of ${readMaxBytes} bytes.`)
    if (prefix && body.length > prefix && body.length > prefix + body.readUInt32BE(1))
      throw new ConnectError('The call has more than one message.', Code.Unimplemented)
    const isCompressed = prefix ? (body[0] ?? 0) & 1 : /^(gzip|br)$/.test(encoding)
    if (!isCompressed) check(body.subarray(prefix))
    yield body
  }

  async function serve(method: UniversalHandler, ...[request, response]: Parameters<NodeHandler>): Promise<void> {
    const call = universalRequestFromNodeRequest(request, response, undefined, undefined)
    await universalResponseToNodeResponse(await method({ ...call, body: checkedBody(request, response) }), response)
  }

  return (request, either) => {
    const response = either as ServerResponse
    const method = methods.get(request.url?.split('?')[0] ?? '')
    if (method) serve(method, request, response).catch(() => response.destroy())
    else response.writeHead(uResponseNotFound.status).end()
  }
}

/** Connect's adapter for unary calls from strangers: it also refuses what would be far larger once decoded. */
export function unaryHandler(options: UnaryOptions): NodeHandler {
  const forJson = handlerWith(options, (message) => {
    if (hasTooManyValues(textOf(message))) throw tooLarge(`The message has over ${MAX_JSON_VALUES} JSON values.`)
  })
  const forBinary = handlerWith(options, (message) => {
    if (options.headersField && hasTooManyHeaders(message, options.headersField))
      throw tooLarge(`The headers are over the limit of ${MAX_HEADER_BYTES} bytes.`)
  })
  return (request, response) => {
    const { method, url = '', headers } = request
    const query = url.slice(url.indexOf('?') + 1)
    const encoding = method === 'GET' ? new URLSearchParams(query).get('encoding') : headers['content-type']
    return (/json/i.test(encoding ?? '') ? forJson : forBinary)(request, response)
  }
}
