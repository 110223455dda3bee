import type { ServerResponse } from 'node:http'
import { RelayService } from '../../gen/pocket/relay_service_pb.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import { type HttpResponse, headerOf } from '../../net/http.js'
import { unaryHandler } from '../../net/node/connect.js'
import { withCors } from '../../net/node/cors.js'
import { readBody, writeParts } from '../../net/node/handler.js'
import { type NodeHandler, toNodeHandler } from '../../net/node/index.js'
import { RelayRequestSchema, RelayResponseSchema, STREAM_HEADER } from '../../relay/index.js'
import { encodeRefusal, statusOfRefusal } from '../../relay/refusals.js'
import { RPC_TYPES, type RpcType, rpcTypeOf } from '../../relay/rpc-type.js'
import { toFrame } from '../../relay/stream.js'
import type { RelayMiner } from '../relay-miner.js'
import { DEFAULT_MAX_BODY_BYTES } from '../serve/services.js'

const SEND_RELAY = '/pocket.service.RelayService/SendRelay'
/** Any page may call: a relay's authority is its signature, and never a cookie. */
const CORS = { methods: 'POST', requestHeaders: '*' }
/** The last asks nginx not to hold frames back. */
const FRAMES = { 'content-type': 'application/octet-stream', 'cache-control': 'no-store', 'x-accel-buffering': 'no' }

/** Options of {@link relayHandler}. */
export interface RelayHandlerOptions {
  /** The services to offer here. Default: all. */
  services?: readonly string[]
  /** The most that is read of a request, before its service and that service's own limit are known. Default 20 MiB. */
  maxBodyBytes?: number
  /**
   * Sends a refusal with status 429, 403 or 5xx, and not 200 as poktroll does. The body is the same. PATH bans a
   * supplier for 15 minutes over one refusal with status 200. Default `false`, which older ringsum clients need.
   */
  refusalStatuses?: boolean
}

/** The backend's status is inside the response, and never on it. */
const reply = (body: Uint8Array, status: number): HttpResponse => ({
  status,
  headers: [['content-type', 'application/x-protobuf']],
  body,
})

/** Gateways send the chain's number. A name is taken too. */
function rpcTypeIn(header: unknown): RpcType | undefined {
  if (typeof header !== 'string') return undefined
  const name = header.toLowerCase()
  return Object.hasOwn(RPC_TYPES, name) ? (name as RpcType) : rpcTypeOf(Number(header))
}

/** Takes relays at any path, as poktroll's RelayMiner does, and over gRPC, gRPC-web and Connect at `SendRelay`'s. */
export function relayHandler(miner: RelayMiner, options: RelayHandlerOptions = {}): NodeHandler {
  const { services, maxBodyBytes = DEFAULT_MAX_BODY_BYTES, refusalStatuses = false } = options
  const tooLarge = encodeRefusal('miner/request-too-large', `the limit is ${maxBodyBytes} bytes`)
  const tooLargeStatus = refusalStatuses ? statusOfRefusal('miner/request-too-large') : 200

  const whole = toNodeHandler(
    async ({ headers, body }) => {
      let status = 200
      function onRefusal(refused: number): void {
        if (refusalStatuses) status = refused
      }
      const answer = await miner.serve(body, { rpcType: rpcTypeIn(headerOf(headers, 'rpc-type')), services, onRefusal })
      return reply(answer, status)
    },
    { maxBodyBytes, tooLarge: reply(tooLarge, tooLargeStatus) },
  )

  const inFrames: NodeHandler = (request, either) => {
    const response = either as ServerResponse
    const gone = new AbortController()
    response.on('close', () => gone.abort())
    // The head leaves with the first frame, so a refusal can still change its status.
    function onRefusal(status: number): void {
      if (refusalStatuses) response.statusCode = status
    }
    const how = { rpcType: rpcTypeIn(request.headers['rpc-type']), services, onRefusal, signal: gone.signal }
    readBody(request, maxBodyBytes, (body) => {
      for (const [name, value] of Object.entries(FRAMES)) response.setHeader(name, value)
      if (body) void writeParts(response, miner.stream(body, how), gone.signal)
      else response.writeHead(tooLargeStatus).end(toFrame(tooLarge))
    })
  }

  const overRpc = unaryHandler({
    readMaxBytes: maxBodyBytes,
    routes: (router) =>
      router.service(RelayService, {
        async sendRelay(request, { requestHeader }) {
          const how = { rpcType: rpcTypeIn(requestHeader.get('rpc-type')), services }
          const response = await miner.serve(encodeMessage(RelayRequestSchema, request), how)
          return decodeMessage(RelayResponseSchema, response) ?? {}
        },
      }),
  })

  return withCors(CORS, (request, response) => {
    if (request.url === SEND_RELAY) overRpc(request, response)
    else if (request.headers[STREAM_HEADER] === 'true') inFrames(request, response)
    else whole(request, response)
  })
}
