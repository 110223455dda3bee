import type { Chain } from '../chain/index.js'
import type { Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, silentLogger, systemClock } from '../internal/environment.js'
import { createFetchClient, type HttpClient, type MessageSocket } from '../net/index.js'
import { createPublisher, type Observable } from '../observable/index.js'
import type { SessionEvent, SessionStatus } from './claims/session-events.js'
import { type ClaimOptions, createSessionManager } from './claims/session-manager.js'
import { refusal } from './refusal.js'
import { createAuthenticator } from './serve/authenticator.js'
import { type BackendReport, type CatalogOptions, prepareCatalog } from './serve/catalog.js'
import { createMeter } from './serve/meter.js'
import { createMiner, type MinedRelay } from './serve/miner.js'
import { prefetchSessions } from './serve/prefetch.js'
import { createRelayServer } from './serve/relay-server.js'
import { createRelaySteps, type RefusedRelay, type ServedRelay, type ServeOptions } from './serve/relay-steps.js'
import { type BridgeOptions, bridge } from './serve/socket-bridge.js'
import { createStreamServer, type StreamOptions } from './serve/stream-server.js'
import type { RelayStore, ServingStore } from './store/store.js'

/** Options of {@link createRelayMiner}. */
export interface RelayMinerOptions extends CatalogOptions, ClaimOptions, Environment {
  chain: Chain
  /** The chain that the node must be on. Default: whichever it is on. */
  chainId?: string
  /** A `ServingStore` is enough with `claims: false`. */
  store: RelayStore | ServingStore
  /** Verifies ring signatures. Default: noble. */
  engine?: Engine
  /** Reaches the backends. Default: `fetch`. */
  http?: HttpClient
  /** Requests under way at one server of a backend, past which a relay is refused as `miner/busy`. Default: no limit. */
  maxBackendRequests?: number
  /** Refuses sessions that began before this height. For taking over from a relayminer that is still claiming them. */
  fromHeight?: bigint
  /** With `false` it only serves, and leaves claims and proofs to another that has the same store. Default `true`. */
  claims?: boolean
}

/** Serves relays and gets them paid. Its observables are for watching: nothing that is stored depends on them. */
export interface RelayMiner {
  /** Answers the bytes of a RelayRequest with those of a RelayResponse. It never rejects: a refusal is a response. */
  serve(request: Uint8Array, options?: ServeOptions): Promise<Uint8Array>
  /** Answers in frames, for `readRelayStream`: SSE and NDJSON as they come, and anything else as one. A refusal is a frame. */
  stream(request: Uint8Array, options?: StreamOptions): AsyncIterable<Uint8Array>
  /** Relays a WebSocket's messages to and from the service's `websocket` backend, and resolves once it has closed both. */
  bridge(client: MessageSocket, options: BridgeOptions): Promise<void>
  /**
   * Replaces what is served, at once. Relays under way end as they began, and an operator that is left out goes on
   * claiming and proving what it has stored.
   * @throws `argument/invalid` or `net/invalid-url`, and then nothing has changed.
   */
  reconfigure(options: CatalogOptions): void
  /** Asks every server of every backend now. It takes up to 2 s, after any check that is under way. */
  checkBackends(): Promise<BackendReport[]>
  readonly served: Observable<ServedRelay>
  readonly mined: Observable<MinedRelay>
  readonly refused: Observable<RefusedRelay>
  readonly sessions: Observable<SessionEvent>
  /** Every stored session, and the last 100 that ended. */
  status(): Promise<SessionStatus[]>
  /** Stops serving, claiming and proving. The chain, the store and the HTTP client are their owner's to close, afterwards. */
  close(): Promise<void>
}

function wholeStore(store: RelayStore | ServingStore): RelayStore {
  if ('seal' in store) return store
  throw new RingsumError('store/borrowed', "Only a store's owner claims and proves. Pass `claims: false`.")
}

/**
 * Joins an authenticator, a meter, a miner and a session manager, and takes up whatever the store holds.
 * @throws `miner/wrong-chain`, and `rpc/unavailable` if the node cannot be reached.
 * @example
 * import { createRelayMiner } from 'ringsum/miner'
 * import { relayHandler } from 'ringsum/miner/node'
 * import { listen } from 'ringsum/net/node'
 *
 * const miner = await createRelayMiner({ chain, store, operators: [{ signer }], services: { eth: { backend: { url } } } })
 * const listener = await listen({ port: 8545, handler: relayHandler(miner) })
 */
export async function createRelayMiner(options: RelayMinerOptions): Promise<RelayMiner & AsyncDisposable> {
  const { chain, store, operators, engine, http = createFetchClient() } = options
  const { gasPrice, gasAdjustment, claimUnprofitable, fromHeight, clock = systemClock, logger = silentLogger } = options
  const { maxBackendRequests: maxRequests } = options
  if (maxRequests !== undefined) requireInteger('maxBackendRequests', maxRequests, 1)
  const poolParts = { http, maxRequests, clock, logger }
  let catalog = prepareCatalog(options, poolParts)

  const chainId = await chain.rpc.chainId()
  if (chainId !== (options.chainId ?? chainId)) {
    throw new RingsumError(
      'miner/wrong-chain',
      `The node at ${chain.rpc.url.host} is on "${chainId}", not "${options.chainId}".`,
    )
  }

  const served = createPublisher<ServedRelay>({ clock, logger })
  const mined = createPublisher<MinedRelay>({ clock, logger })
  const refused = createPublisher<RefusedRelay>({ clock, logger })
  const authenticator = createAuthenticator({ chain, engine, fromHeight })
  let closed = false
  const steps = createRelaySteps({
    catalog: () => catalog,
    requireReady: () =>
      closed ? Promise.reject(refusal('miner/internal', 'the supplier is shutting down')) : store.requireRoom(),
    authenticator,
    meter: createMeter({ store, clock }),
    miner: createMiner({ chain, chainId, store }),
    onServed: served.publish,
    onMined: mined.publish,
    onRefused: refused.publish,
    clock,
    logger,
  })
  const manager =
    options.claims === false
      ? undefined
      : createSessionManager({
          chain,
          chainId,
          store: wholeStore(store),
          signers: operators.map(({ signer }) => signer),
          gasPrice,
          gasAdjustment,
          feeGranter: options.feeGranter,
          claimUnprofitable,
          clock,
          logger,
        })
  const prefetch = prefetchSessions({ chain, authenticator, serves: (id) => catalog.services.has(id), logger })
  let stopWatching = catalog.watch()

  return disposable<RelayMiner>({
    serve: createRelayServer(steps, clock),
    stream: createStreamServer(steps, clock),
    bridge: (client, how) => bridge(client, how, { steps, chain, clock }),
    reconfigure(changed) {
      if (closed) throw new RingsumError('miner/closed', 'The relay miner is closed.')
      const next = prepareCatalog(changed, poolParts)
      manager?.addSigners(changed.operators.map(({ signer }) => signer))
      stopWatching()
      catalog = next
      stopWatching = catalog.watch()
    },
    checkBackends: () => catalog.checkBackends(),
    served: served.observable,
    mined: mined.observable,
    refused: refused.observable,
    sessions: manager?.events ?? createPublisher<SessionEvent>().observable,
    status: async () => manager?.status() ?? [],
    async close() {
      closed = true
      stopWatching()
      prefetch.close()
      await manager?.close()
      for (const publisher of [served, mined, refused]) void publisher.drain()
    },
  })
}
