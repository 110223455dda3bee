import type { ActiveSession, Chain } from '../chain/index.js'
import { createNobleEngine, type Engine } from '../curve/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { NO_BYTES, utf8 } from '../internal/bytes.js'
import { encodeMessage } from '../internal/protobuf.js'
import { abortable } from '../internal/wait.js'
import { addressOf } from '../keys/address.js'
import { isLoopback } from '../net/addresses.js'
import {
  createFetchClient,
  type HeaderList,
  type HttpClient,
  type HttpRequest,
  type HttpResponse,
} from '../net/index.js'
import {
  decodeHttpResponse,
  encodeHttpRequest,
  type RelayRequest,
  RelayRequestSchema,
  RPC_TYPES,
  type RpcType,
  type SignedRelay,
  signRelayRequest,
} from '../relay/index.js'
import { isSessionRefusal } from '../relay/refusals.js'
import type { RingSigner } from '../ring/index.js'
import { requirePublicKey } from '../session/ring.js'
import { verifiedResponse } from './answer.js'
import { type Endpoint, endpointsFor, endpointsOf, isJsonRpc } from './endpoints.js'
import { fetchOver } from './fetch.js'
import { ringFor } from './ring.js'
import { openStream, type RelayStream } from './stream.js'

/** Whose relay it is, and for which service. */
export interface RelayTarget {
  /** The application that pays. Default: the signer's own address. For any other, the signer is its gateway. */
  applicationAddress?: string
  /** Default: the one that the application is staked for. */
  serviceId?: string
}

/** Options of {@link createRelayClient}. The target's fields are the defaults for each relay. */
export interface RelayClientOptions extends RelayTarget {
  chain: Chain
  signer: RingSigner
  /** Verifies responses. Default: noble. */
  engine?: Engine
  /** Reaches suppliers. Default: `fetch`. */
  http?: HttpClient
  /** Lets a staked URL lead to a private address. Default: only if the chain's node is on loopback. */
  allowPrivateEndpoints?: boolean
  /** For a supplier's answer. Default 30,000. */
  timeoutMs?: number
  /** For the rest of a stream, once it has begun. Default 600,000. */
  streamTimeoutMs?: number
  /** Default 100 MiB. */
  maxResponseBytes?: number
}

/** One HTTP request to relay. */
export interface RelayOptions extends RelayTarget {
  /** Default: `POST` with a body, and `GET` without. */
  method?: string
  /** The path and query. Default `/`. */
  path?: string
  headers?: HeaderList
  body?: Uint8Array | string
  /** Default: `json_rpc` for a body that looks like it, and otherwise `rest`. */
  rpcType?: RpcType
  /** Picks one of the endpoints of that type, of which there is at least one. Default: each in turn. */
  select?: (endpoints: readonly Endpoint[]) => Endpoint
  signal?: AbortSignal
}

/** The backend's response, verified, with who served it and the signed messages. */
export interface RelayResult extends HttpResponse {
  endpoint: Endpoint
  relay: SignedRelay
}

/** Sends paid requests through Pocket Network. */
export interface RelayClient {
  /**
   * Finds the session, signs, sends, and verifies the answer. A backend's error status is an answer like any other.
   * @throws `client/refused`, `client/invalid-response`, `client/not-delegated`, `client/no-endpoint`,
   * `chain/no-session`, or one of the `net/` codes.
   */
  relay(options: RelayOptions): Promise<RelayResult>
  /**
   * As `relay`, but SSE and NDJSON come as the backend sends them. A supplier that does not stream gives one part.
   * @example
   * for await (const bytes of (await client.stream({ path: '/events' })).body) process.stdout.write(bytes)
   */
  stream(options: RelayOptions): Promise<RelayStream>
  /** The standard function, for any HTTP or JSON-RPC library. Only the URL's path and query are used. */
  readonly fetch: typeof fetch
  /** The current session's endpoints. */
  endpoints(target?: RelayTarget): Promise<Endpoint[]>
  /** Refuses further relays. The chain and the HTTP client are their owner's to close. */
  close(): Promise<void>
}

/** What we work out once for a session. It goes when the chain's cache drops that session. */
interface Route {
  endpoints: Endpoint[]
  turns: Partial<Record<RpcType, number>>
  ring?: Uint8Array[]
}

/** A signed request, ready to go. */
interface Prepared {
  endpoint: Endpoint
  /** The supplier operator's. */
  publicKey: Uint8Array
  request: RelayRequest
  outer: HttpRequest
}

/**
 * @example
 * const client = createRelayClient({ chain: createChain({ rpcUrl }), signer: createRingSigner({ secretKey }) })
 * const response = await client.fetch('/', { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"eth_chainId"}' })
 */
export function createRelayClient(options: RelayClientOptions): RelayClient {
  const { chain, signer, engine = createNobleEngine(), http = createFetchClient() } = options
  const { timeoutMs = 30_000, streamTimeoutMs = 600_000, maxResponseBytes: maxBytes = 100 * 2 ** 20 } = options
  const publicOnly = !(options.allowPrivateEndpoints ?? isLoopback(chain.rpc.url.hostname))
  const self = { address: addressOf(signer.publicKey), publicKey: signer.publicKey }
  const routes = new WeakMap<ActiveSession, Route>()
  let closed = false

  async function stakedService(address: string): Promise<string> {
    const serviceId = (await chain.application(address))?.serviceConfigs[0]?.serviceId
    if (serviceId) return serviceId
    throw new RingsumError('chain/no-session', `${address} is not a staked application. A gateway must name one.`)
  }

  async function sessionFor(target: RelayTarget, fresh = false): Promise<ActiveSession> {
    if (closed) throw new RingsumError('client/closed', 'The client is closed.')
    const applicationAddress = target.applicationAddress ?? options.applicationAddress ?? self.address
    const serviceId = target.serviceId ?? options.serviceId ?? (await stakedService(applicationAddress))
    return chain.session({ applicationAddress, serviceId, height: await chain.height({ fresh }) })
  }

  function routeOf(session: ActiveSession): Route {
    const route = routes.get(session) ?? { endpoints: endpointsOf(session), turns: {} }
    routes.set(session, route)
    return route
  }

  async function prepare(session: ActiveSession, wish: RelayOptions): Promise<Prepared> {
    const body = typeof wish.body === 'string' ? utf8(wish.body) : (wish.body ?? NO_BYTES)
    const { method = body.length > 0 ? 'POST' : 'GET', path = '/', headers = [], signal } = wish
    const route = routeOf(session)
    const rpcType = wish.rpcType ?? (isJsonRpc(method, body) ? 'json_rpc' : 'rest')
    const candidates = endpointsFor(route.endpoints, rpcType, !wish.rpcType)
    const turn = route.turns[rpcType] ?? 0
    route.turns[rpcType] = turn + 1
    const endpoint = wish.select?.(candidates) ?? (candidates[turn % candidates.length] as Endpoint)
    const { operatorAddress } = endpoint

    // Fetched first: an answer that could not be verified would still be paid for.
    const publicKey = await requirePublicKey(operatorAddress, chain.publicKey)
    route.ring ??= await ringFor(chain, session, self)
    const url = `${endpoint.url.replace(/\/$/, '')}${path.startsWith('/') ? '' : '/'}${path}`
    const request = await signRelayRequest({
      sessionHeader: session.header,
      supplierOperatorAddress: operatorAddress,
      payload: encodeHttpRequest({ method, url, headers, body }),
      ring: route.ring,
      signer,
      signal,
    })
    const outer: HttpRequest = {
      method: 'POST',
      url: endpoint.url,
      headers: [['rpc-type', `${RPC_TYPES[endpoint.rpcType]}`]],
      body: encodeMessage(RelayRequestSchema, request),
    }
    return { endpoint, publicKey, request, outer }
  }

  async function relayIn(session: ActiveSession, wish: RelayOptions): Promise<RelayResult> {
    const { endpoint, publicKey, request, outer } = await prepare(session, wish)
    const { operatorAddress } = endpoint
    const answer = await http.send(outer, { timeoutMs, maxBytes, publicOnly, signal: wish.signal })
    const response = verifiedResponse(answer, { header: session.header, operatorAddress, publicKey, engine })
    return { ...decodeHttpResponse(response.payload), endpoint, relay: { request, response } }
  }

  async function streamIn(session: ActiveSession, wish: RelayOptions): Promise<RelayStream> {
    const { endpoint, publicKey, outer } = await prepare(session, wish)
    const limits = { timeoutMs, maxBytes, publicOnly, signal: wish.signal }
    const expected = { sessionHeader: session.header, publicKey, engine, maxFrameBytes: maxBytes }
    return openStream({ http, request: outer, limits, streamTimeoutMs }, expected, endpoint)
  }

  async function withRetry<T>(
    wish: RelayOptions,
    send: (session: ActiveSession, wish: RelayOptions) => Promise<T>,
  ): Promise<T> {
    const session = await sessionFor(wish)
    try {
      return await send(session, wish)
    } catch (error) {
      if (!isRingsumError(error, 'client/refused') || !isSessionRefusal(error.details)) throw error
      // Our height was behind the supplier's. The request never reached its backend, so it is safe to send again.
      const current = await sessionFor(wish, true)
      if (current.header.sessionId === session.header.sessionId) throw error
      return send(current, wish)
    }
  }

  const relay: RelayClient['relay'] = (wish) => abortable(withRetry(wish, relayIn), wish.signal)

  return {
    relay,
    stream: (wish) => abortable(withRetry(wish, streamIn), wish.signal),
    fetch: fetchOver(({ url: path, ...request }, signal) => relay({ ...request, path, signal })),
    endpoints: async (target = {}) => endpointsOf(await sessionFor(target)),
    async close() {
      closed = true
    },
  }
}
