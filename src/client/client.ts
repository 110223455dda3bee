import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { disposable } from '../internal/disposable.js'
import { type Clock, systemClock } from '../internal/environment.js'
import { abortable } from '../internal/wait.js'
import { createDispatcher, type Reply, type Send } from './dispatch.js'
import { endpointsOf } from './endpoints.js'
import { createExchange, type Exchange } from './exchange.js'
import { fetchOver, wholeOrEvents } from './fetch.js'
import { requestOf } from './request.js'
import { createRoutes, type Routes } from './routes.js'
import { type Span, traced } from './tracing.js'
import type { RelayClient, RelayClientOptions, RelayOptions } from './types.js'

/** The key is registered, so that an optional part also works with a client from another copy of the package. */
const PARTS = /* @__PURE__ */ Symbol.for('ringsum.client')

/** What the optional parts, such as a socket, need of a client. */
export interface ClientParts {
  routes: Routes
  exchange: Exchange
  clock: Clock
  timeoutMs: number
  maxAttempts: number
}

export function partsOf(client: RelayClient): ClientParts {
  const parts: ClientParts | undefined = Object(client)[PARTS]
  if (parts) return parts
  throw new RingsumError('argument/invalid', 'The first argument must be a client from createRelayClient.')
}

/**
 * Makes a client that relays with no gateway between, from Node or a browser.
 * @example
 * import { createChain } from 'ringsum/chain'
 * import { createRelayClient } from 'ringsum/client'
 * import { startTestNetwork } from 'ringsum/devnet/node'
 * import { createRingSigner } from 'ringsum/ring'
 *
 * // The test network stands in for a public one, where you would have a node's URL and a staked application's key.
 * const network = await startTestNetwork({ services: { greeter: () => new Response('hello') } })
 * const chain = createChain({ rpcUrl: network.devnet.url })
 * const { secretKey } = network.devnet.account('app')
 *
 * const client = createRelayClient({ chain, signer: createRingSigner({ secretKey }) })
 * console.log(await (await client.fetch('/')).text())
 * await network.close()
 */
export function createRelayClient(options: RelayClientOptions): RelayClient & AsyncDisposable {
  const { timeoutMs = 30_000, maxAttempts = 3, trustRefusals = true, tracer, clock = systemClock } = options
  requireInteger('maxAttempts', maxAttempts, 1)
  const omitHeaders = [options.omitHeaders ?? []].flat().map((name) => name.toLowerCase())
  const exchange = createExchange(options)
  const routes = createRoutes(options, clock)
  const withFailover = createDispatcher(exchange, routes, { timeoutMs, maxAttempts, trustRefusals, tracer })

  async function withRetry<T extends Reply>(given: RelayOptions, send: Send<T>, span?: Span): Promise<T> {
    const request = requestOf(given, omitHeaders)
    const route = await routes.current(given)
    const { serviceId, sessionId, applicationAddress } = route.session.header
    span?.setAttributes({
      'pocket.service.id': serviceId,
      'pocket.session.id': sessionId,
      'pocket.application.address': applicationAddress,
    })
    try {
      return await withFailover(route, given, request, send)
    } catch (error) {
      const next = await routes.successor(route, given, error)
      if (!next) throw error
      // Our height was behind the supplier's. The request never reached its backend, so it is safe to send again.
      return withFailover(next, given, request, send)
    }
  }

  const relay = <T extends Reply>(given: RelayOptions, send: Send<T>): Promise<T> =>
    traced(tracer, 'relay', (span) => abortable(withRetry(given, send, span), given?.signal))
  const sendForFetch = wholeOrEvents(exchange, clock)

  const client = disposable<RelayClient>({
    relay: (given) => relay(given, exchange.send),
    stream: (given) => relay(given, exchange.stream),
    fetch: fetchOver(({ url: path, ...request }, signal) => relay({ ...request, path, signal }, sendForFetch)),
    endpoints: async (target = {}) => endpointsOf((await routes.current(target)).session),
    close: async () => routes.closing.abort(),
  })
  return Object.assign(client, { [PARTS]: { routes, exchange, clock, timeoutMs, maxAttempts } satisfies ClientParts })
}
