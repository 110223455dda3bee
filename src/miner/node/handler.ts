import type { ServerResponse } from 'node:http'
import { RelayService } from '../../gen/pocket/relay_service_pb.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import type { HttpResponse } from '../../net/http.js'
import { unaryHandler } from '../../net/node/connect.js'
import { onClose } from '../../net/node/connections.js'
import { withCors } from '../../net/node/cors.js'
import { write, writeFailure, writeParts } from '../../net/node/handler.js'
import type { NodeHandler } from '../../net/node/index.js'
import { type Capacity, createCapacity, createIntake, holdAnswer } from '../../net/node/intake.js'
import { RelayRequestSchema, RelayResponseSchema, STREAM_HEADER } from '../../relay/index.js'
import { encodeRefusal, type RefusalCode, statusOfRefusal } from '../../relay/refusals.js'
import { RPC_TYPES, type RpcType, rpcTypeOf } from '../../relay/rpc-type.js'
import { toFrame } from '../../relay/stream.js'
import type { RelayMiner } from '../relay-miner.js'
import { DEFAULT_MAX_BODY_BYTES } from '../serve/services.js'

const SEND_RELAY = '/pocket.service.RelayService/SendRelay'
/** Any page may call: a relay's authority is its signature, and never a cookie. */
const CORS = { methods: 'POST', requestHeaders: '*' }
/** The last asks nginx not to hold frames back. */
const FRAMES = { 'content-type': 'application/octet-stream', 'cache-control': 'no-store', 'x-accel-buffering': 'no' }

type Request = Parameters<NodeHandler>[0]

/** Options of {@link relayHandler}. */
export interface RelayHandlerOptions {
  /** The services to offer here. Default: all. */
  services?: readonly string[]
  /** The most that is read of a request, before its service and that service's own limit are known. Default 20 MiB. */
  maxBodyBytes?: number
  /** The most that is held for all callers together, past which they are refused as `miner/busy`. Default 256 MiB. */
  maxHeldBytes?: number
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
  return relayHandlerWithin(createCapacity(options.maxHeldBytes), miner, options)
}

/** The same for a server, whose ports have one capacity between them. */
export function relayHandlerWithin(capacity: Capacity, miner: RelayMiner, options: RelayHandlerOptions): NodeHandler {
  const { services, maxBodyBytes = DEFAULT_MAX_BODY_BYTES, refusalStatuses = false } = options
  const intake = createIntake(capacity, maxBodyBytes)
  // A moment of overload must not earn PATH's ban, and no older client relies on status 200 for it.
  const hasStatus = (code: string): boolean => refusalStatuses || code === 'miner/busy'
  const refusalOf = (code: RefusalCode, reason: string): HttpResponse =>
    reply(encodeRefusal(code, reason), hasStatus(code) ? statusOfRefusal(code) : 200)
  // These are made once, since an overloaded server can spend nothing on them.
  const refusals = {
    'too-large': refusalOf('miner/request-too-large', `the limit is ${maxBodyBytes} bytes`),
    busy: refusalOf('miner/busy', 'try another supplier'),
  }

  function whole(request: Request, response: ServerResponse): void {
    const { method = 'POST' } = request
    let status = 200
    function onRefusal(refused: number, code: string): void {
      if (hasStatus(code)) status = refused
    }
    intake(request, response, async (arrival, hold) => {
      if (typeof arrival === 'string') return write(response, method, refusals[arrival])
      const rpcType = rpcTypeIn(request.headers['rpc-type'])
      try {
        const answer = await miner.serve(arrival, { rpcType, services, onRefusal, hasLeft: () => hold.isReleased })
        write(response, method, reply(answer, status))
        holdAnswer(hold, response, answer)
      } catch {
        writeFailure(response, method)
      }
    })
  }

  function inFrames(request: Request, response: ServerResponse): void {
    // The head leaves with the first frame, so a refusal can still change its status.
    function onRefusal(status: number, code: string): void {
      if (hasStatus(code)) response.statusCode = status
    }
    intake(request, response, (arrival, hold) => {
      for (const [name, value] of Object.entries(FRAMES)) response.setHeader(name, value)
      if (typeof arrival === 'string')
        return void response.writeHead(refusals[arrival].status).end(toFrame(refusals[arrival].body))
      const gone = new AbortController()
      onClose(response, () => gone.abort())
      const how = { rpcType: rpcTypeIn(request.headers['rpc-type']), services, onRefusal, signal: gone.signal }
      void writeParts(response, miner.stream(arrival, how), gone.signal, hold)
    })
  }

  const overRpc = unaryHandler({
    readMaxBytes: maxBodyBytes,
    capacity,
    routes: (router) =>
      router.service(RelayService, {
        async sendRelay(request, { requestHeader, signal }) {
          const how = { rpcType: rpcTypeIn(requestHeader.get('rpc-type')), services, hasLeft: () => signal.aborted }
          const response = await miner.serve(encodeMessage(RelayRequestSchema, request), how)
          return decodeMessage(RelayResponseSchema, response) ?? {}
        },
      }),
  })

  return withCors(CORS, (request, response) => {
    if (request.url === SEND_RELAY) overRpc(request, response)
    else if (request.headers[STREAM_HEADER] === 'true') inFrames(request, response as ServerResponse)
    else whole(request, response as ServerResponse)
  })
}
