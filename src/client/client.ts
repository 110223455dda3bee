import type { ActiveSession } from '../chain/index.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { NO_BYTES, utf8 } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { type Clock, systemClock } from '../internal/environment.js'
import { abortable } from '../internal/wait.js'
import { addressOf } from '../keys/address.js'
import type { HeaderList, HttpRequest } from '../net/index.js'
import type { RpcType } from '../relay/index.js'
import { isSessionRefusal } from '../relay/refusals.js'
import { type Endpoint, endpointsFor, endpointsOf, isJsonRpc } from './endpoints.js'
import { createExchange, type Destination, type ExchangeOptions, type RelayResult } from './exchange.js'
import { createRoundRobin, isRead, isSuppliersFault, type RoundRobin } from './failover.js'
import { fetchOver } from './fetch.js'
import { faultOf, wasNotRun } from './judge/failure.js'
import type { RelayStream } from './stream.js'

/** Whose relay it is, and for which service. */
export interface RelayTarget {
  /** The application that pays. Default: the signer's own address. For any other, the signer is its gateway. */
  applicationAddress?: string
  /** Default: the one that the application is staked for. */
  serviceId?: string
}

/** Options of {@link createRelayClient}. The target's fields are the defaults for each relay. */
export interface RelayClientOptions extends RelayTarget, ExchangeOptions {
  /** For each supplier's answer. Default 30,000. */
  timeoutMs?: number
  /** How many endpoints one relay may try. Default 3. */
  maxAttempts?: number
  /**
   * Whether a write goes to another supplier when the first says that it turned the write away, as for a spent budget.
   * A refusal is not signed, and a supplier may run a request and still refuse it. Default true.
   */
  trustRefusals?: boolean
  clock?: Clock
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
  /** Picks one of the endpoints of that type, of which there is at least one. There is then no failover. */
  select?: (endpoints: readonly Endpoint[]) => Endpoint
  /**
   * Whether it may go to another supplier when the first may have run it. Default: if it is a `GET`, `HEAD` or
   * `OPTIONS`, or has only the read methods of Ethereum, Solana and CometBFT.
   */
  repeatable?: boolean
  signal?: AbortSignal
}

/** Sends paid requests through Pocket Network. */
export interface RelayClient {
  /**
   * Finds the session, signs, sends, and verifies the answer. A backend's error status is an answer like any other.
   * Suppliers take turns. If one fails, another is tried where that is safe, and the first is passed over for 30 s.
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
  roundRobin: RoundRobin
}

type Send<T> = (destination: Destination, request: HttpRequest) => Promise<T>

/**
 * A client that relays with no gateway between, from Node or a browser.
 * @example
 * const client = createRelayClient({ chain: createChain({ rpcUrl }), signer: createRingSigner({ secretKey }) })
 * const response = await client.fetch('/', { method: 'POST', body: '{"jsonrpc":"2.0","id":1,"method":"eth_chainId"}' })
 */
export function createRelayClient(options: RelayClientOptions): RelayClient & AsyncDisposable {
  const { chain, signer, timeoutMs = 30_000, maxAttempts = 3, trustRefusals = true, clock = systemClock } = options
  requireInteger('maxAttempts', maxAttempts, 1)
  const exchange = createExchange(options)
  const ownAddress = addressOf(signer.publicKey)
  const routes = new WeakMap<ActiveSession, Route>()
  let closed = false

  async function stakedService(address: string): Promise<string> {
    const serviceId = (await chain.application(address))?.serviceConfigs[0]?.serviceId
    if (serviceId) return serviceId
    throw new RingsumError('chain/no-session', `${address} is not a staked application. A gateway must name one.`)
  }

  async function sessionFor(target: RelayTarget, fresh = false): Promise<ActiveSession> {
    if (closed) throw new RingsumError('client/closed', 'The client is closed.')
    const applicationAddress = target.applicationAddress ?? options.applicationAddress ?? ownAddress
    const serviceId = target.serviceId ?? options.serviceId ?? (await stakedService(applicationAddress))
    return chain.session({ applicationAddress, serviceId, height: await chain.height({ fresh }) })
  }

  function routeOf(session: ActiveSession): Route {
    const route = routes.get(session) ?? { endpoints: endpointsOf(session), roundRobin: createRoundRobin(clock) }
    routes.set(session, route)
    return route
  }

  async function withFailover<T>(session: ActiveSession, given: RelayOptions, send: Send<T>): Promise<T> {
    const body = typeof given.body === 'string' ? utf8(given.body) : (given.body ?? NO_BYTES)
    const { method = body.length > 0 ? 'POST' : 'GET', path = '/', headers = [], select, signal } = given
    const request = { method, url: path, headers, body }
    const { endpoints, roundRobin } = routeOf(session)
    const rpcType = given.rpcType ?? (isJsonRpc(method, body) ? 'json_rpc' : 'rest')
    let untried = endpointsFor(endpoints, rpcType, !given.rpcType)
    if (select) return send({ session, endpoint: select(untried), timeoutMs, signal }, request)

    let turn = roundRobin.nextTurn(rpcType)
    for (let attempt = 1; ; attempt++, turn = 0) {
      const endpoint = roundRobin.pick(untried, turn)
      try {
        return await send({ session, endpoint, timeoutMs, signal }, request)
      } catch (error) {
        if (signal?.aborted || !isSuppliersFault(error)) throw error
        roundRobin.bench(endpoint)
        untried = untried.filter((other) => other !== endpoint)
        const isSafe = wasNotRun(faultOf(error), { trustRefusals }) || (given.repeatable ?? isRead(request))
        if (!isSafe || attempt >= maxAttempts || untried.length === 0) throw error
      }
    }
  }

  async function withRetry<T>(given: RelayOptions, send: Send<T>): Promise<T> {
    const session = await sessionFor(given)
    try {
      return await withFailover(session, given, send)
    } catch (error) {
      if (!isRingsumError(error, 'client/refused') || !isSessionRefusal(error.details)) throw error
      // Our height was behind the supplier's. The request never reached its backend, so it is safe to send again.
      const current = await sessionFor(given, true)
      if (current.header.sessionId === session.header.sessionId) throw error
      return withFailover(current, given, send)
    }
  }

  const relay: RelayClient['relay'] = (given) => abortable(withRetry(given, exchange.send), given.signal)

  return disposable<RelayClient>({
    relay,
    stream: (given) => abortable(withRetry(given, exchange.stream), given.signal),
    fetch: fetchOver(({ url: path, ...request }, signal) => relay({ ...request, path, signal })),
    endpoints: async (target = {}) => endpointsOf(await sessionFor(target)),
    async close() {
      closed = true
    },
  })
}
