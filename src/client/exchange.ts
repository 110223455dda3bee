import { base64 } from '@scure/base'
import type { ActiveSession, Chain } from '../chain/index.js'
import { createNobleEngine, type Engine } from '../curve/index.js'
import { concat, NO_BYTES } from '../internal/bytes.js'
import { addressOf } from '../keys/address.js'
import { isLoopback } from '../net/addresses.js'
import {
  type ConnectSocket,
  createFetchClient,
  type HeaderList,
  type HttpClient,
  type HttpRequest,
  type HttpResponse,
  type MessageSocket,
} from '../net/index.js'
import {
  decodeHttpResponse,
  encodeHttpRequest,
  type RelayRequest,
  RPC_TYPES,
  type SignedRelay,
  signRelayRequest,
} from '../relay/index.js'
import { splitFrames } from '../relay/stream.js'
import { encodeRelayRequest } from '../relay/wire/codec.js'
import type { RingSigner } from '../ring/index.js'
import { requirePublicKey } from '../session/ring.js'
import { refusedBy, verifiedResponse } from './answer.js'
import { type Endpoint, httpUrlOf } from './endpoints.js'
import { ringFor } from './ring.js'
import { openStream, type RelayStream, streamHeadersOf } from './stream.js'

/** What it takes to sign relays and reach suppliers. */
export interface ExchangeOptions {
  chain: Chain
  signer: RingSigner
  /** Verifies responses. Default: noble. */
  engine?: Engine
  /** Reaches suppliers. Default: `fetch`. */
  http?: HttpClient
  /** Lets a staked URL lead to a private address. Default: only if the chain's node is on loopback. */
  allowPrivateEndpoints?: boolean
  /** For the rest of a stream, once it has begun. Default 600,000. */
  streamTimeoutMs?: number
  /** Default 100 MiB. */
  maxResponseBytes?: number
}

/** The backend's response, verified, with who served it and the signed messages. */
export interface RelayResult extends HttpResponse {
  endpoint: Endpoint
  relay: SignedRelay
}

/** One supplier in one session, and how long to wait for it. */
export interface Destination {
  session: ActiveSession
  endpoint: Endpoint
  timeoutMs: number
  signal?: AbortSignal
}

/** Relays with a supplier that is already chosen. A request's `url` is its path and query. */
export interface Exchange {
  /** @throws `client/not-delegated`, `session/no-public-key` */
  ring(session: ActiveSession): Promise<Uint8Array[]>
  send(destination: Destination, request: HttpRequest): Promise<RelayResult>
  stream(destination: Destination, request: HttpRequest): Promise<RelayStream>
  /** What is sent on the socket is signed, and what is received has been verified; or else `receive` throws. */
  connect(destination: Destination, open: ConnectSocket): Promise<MessageSocket>
}

/** pocket-relay-miner closes a WebSocket with this once the supplier's budget is spent. */
const BUDGET_SPENT = 4002

/** pocket-relay-miner sends events in frames even when nobody asked it to. What is not frames is judged as one response. */
async function framesOf(body: Uint8Array): Promise<Uint8Array[]> {
  const frames: Uint8Array[] = []
  try {
    for await (const frame of splitFrames([body], body.length)) frames.push(frame)
    return frames
  } catch {
    return [body]
  }
}

export function createExchange(options: ExchangeOptions): Exchange {
  const { chain, signer, engine = createNobleEngine(), http = createFetchClient() } = options
  const { streamTimeoutMs = 600_000, maxResponseBytes: maxBytes = 100 * 2 ** 20 } = options
  const publicOnly = !(options.allowPrivateEndpoints ?? isLoopback(chain.rpc.url.hostname))
  const self = { address: addressOf(signer.publicKey), publicKey: signer.publicKey }
  // Each goes when the chain's cache drops its session.
  const rings = new WeakMap<ActiveSession, Uint8Array[]>()

  async function ring(session: ActiveSession): Promise<Uint8Array[]> {
    const keys = rings.get(session) ?? (await ringFor(chain, session, self))
    rings.set(session, keys)
    return keys
  }

  const sign = async ({ session, endpoint, signal }: Destination, payload: Uint8Array): Promise<RelayRequest> =>
    signRelayRequest({
      sessionHeader: session.header,
      supplierOperatorAddress: endpoint.operatorAddress,
      payload,
      ring: await ring(session),
      signer,
      signal,
    })

  /** Fetched before anything is sent: an answer that could not be verified would still be paid for. */
  async function verifierFor({ session, endpoint }: Destination): Promise<Parameters<typeof verifiedResponse>[1]> {
    const { operatorAddress } = endpoint
    const publicKey = await requirePublicKey(operatorAddress, chain.publicKey)
    return { header: session.header, operatorAddress, publicKey, engine }
  }

  async function wrap(
    destination: Destination,
    inner: HttpRequest,
  ): Promise<{ request: RelayRequest; outer: HttpRequest }> {
    const { url: staked, rpcType } = destination.endpoint
    const path = inner.url.startsWith('/') ? inner.url : `/${inner.url}`
    const base = staked.replace(/\/$/, '')
    // A final slash reaches the backend, so the root adds none to a staked URL that has a path.
    const url = base + (/\/\/.*\//.test(base) ? path.replace(/^\/(?=\?|$)/, '') : path)
    const request = await sign(destination, encodeHttpRequest({ ...inner, url }))
    const headers = [['rpc-type', `${RPC_TYPES[rpcType]}`]] as const
    const body = encodeRelayRequest(request)
    return { request, outer: { method: 'POST', url: httpUrlOf(staked), headers, body } }
  }

  /** poktroll reads the first three, and pocket-relay-miner the rest. */
  async function handshake(destination: Destination): Promise<HeaderList> {
    const { header } = destination.session
    return [
      ['Rpc-Type', `${RPC_TYPES.websocket}`],
      ['Target-Service-Id', header.serviceId],
      ['App-Address', header.applicationAddress],
      ['Pocket-Session-Id', header.sessionId],
      ['Pocket-Session-Start-Height', `${header.sessionStartBlockHeight}`],
      ['Pocket-Session-End-Height', `${header.sessionEndBlockHeight}`],
      ['Pocket-Supplier-Address', destination.endpoint.operatorAddress],
      ['Pocket-Signature', base64.encode((await sign(destination, NO_BYTES)).meta?.signature ?? NO_BYTES)],
    ]
  }

  return {
    ring,

    async send(destination, inner) {
      const { endpoint, timeoutMs, signal } = destination
      const expected = await verifierFor(destination)
      const { request, outer } = await wrap(destination, inner)
      const answer = await http.send(outer, { timeoutMs, maxBytes, publicOnly, signal })
      const streamed = streamHeadersOf(answer)
      const frames = streamed.length > 0 ? await framesOf(answer.body) : [answer.body]
      const responses = frames.map((body) => verifiedResponse({ ...answer, body }, expected))
      const parts = responses.map(({ payload }) => decodeHttpResponse(payload))
      const { status, headers, body } = parts[0] as HttpResponse
      const relay = { request, response: responses[0] as SignedRelay['response'] }
      if (streamed.length === 0) return { status, headers, body, endpoint, relay }
      return { status, headers: streamed, body: concat(parts.map((part) => part.body)), endpoint, relay }
    },

    async stream(destination, inner) {
      const { session, endpoint, timeoutMs, signal } = destination
      const { publicKey } = await verifierFor(destination)
      const { outer } = await wrap(destination, inner)
      const limits = { timeoutMs, maxBytes, publicOnly, signal }
      const expected = { sessionHeader: session.header, publicKey, engine, maxFrameBytes: maxBytes }
      return openStream({ http, request: outer, limits, streamTimeoutMs }, expected, endpoint)
    },

    async connect(destination, open) {
      const expected = await verifierFor(destination)
      const target = { url: httpUrlOf(destination.endpoint.url), headers: await handshake(destination) }
      const socket = await open(target, { timeoutMs: destination.timeoutMs, maxBytes, publicOnly })
      return {
        ...socket,
        send: async ({ data, binary }) =>
          socket.send({ data: encodeRelayRequest(await sign(destination, data)), binary }),
        async receive() {
          const message = await socket.receive()
          if (!message && socket.closeCode?.() === BUDGET_SPENT)
            throw refusedBy(expected.operatorAddress, 'the budget is spent', 'miner/over-budget')
          if (!message) return undefined
          const { payload } = verifiedResponse({ status: 200, headers: [], body: message.data }, expected)
          return { data: payload, binary: message.binary }
        },
      }
    },
  }
}
