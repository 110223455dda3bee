import type { Chain } from '../chain/index.js'
import type { FeeOptions } from '../cosmos/index.js'
import type { Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { equalBytes } from '../internal/bytes.js'
import { type Environment, silentLogger, systemClock } from '../internal/environment.js'
import { addressOf } from '../keys/address.js'
import type { Signer } from '../keys/signer.js'
import { createFetchClient, type HttpClient } from '../net/index.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { createAuthenticator } from './authenticator.js'
import { createMeter } from './meter.js'
import { createMiner, type MinedRelay } from './miner.js'
import { createRelayServer, type RefusedRelay, type ServedRelay, type ServeOptions } from './relay-server.js'
import { prepareService, type ServiceOptions } from './services.js'
import type { SessionEvent } from './session-events.js'
import { createSessionManager } from './session-manager.js'
import type { RelayStore } from './store.js'

/** One supplier's operator key. */
export interface Operator {
  /** Signs claims and proofs. */
  signer: Signer<'secp256k1'>
  /** The same key on a faster engine, for responses alone. Default: `signer`. */
  relaySigner?: Signer<'secp256k1'>
}

/** Options of {@link createRelayMiner}. */
export interface RelayMinerOptions extends FeeOptions, Environment {
  chain: Chain
  /** The chain that the node must be on. Default: whichever it is on. */
  chainId?: string
  store: RelayStore
  operators: readonly Operator[]
  /** By service id. */
  services: Readonly<Record<string, ServiceOptions>>
  /** Verifies ring signatures. Default: noble. */
  engine?: Engine
  /** Reaches the backends. Default: `fetch`. */
  http?: HttpClient
  /** Serves relays past an application's budget, unpaid, and does not refuse them. Default `false`. */
  overServicing?: boolean
}

/** Serves relays and gets them paid. Its observables are for watching: nothing that is stored depends on them. */
export interface RelayMiner {
  /** Answers the bytes of a RelayRequest with those of a RelayResponse. It never rejects: a refusal is a response. */
  serve(request: Uint8Array, options?: ServeOptions): Promise<Uint8Array>
  readonly served: Observable<ServedRelay>
  readonly mined: Observable<MinedRelay>
  readonly refused: Observable<RefusedRelay>
  readonly sessions: Observable<SessionEvent>
  /** Stops claiming and proving. The chain, the store and the HTTP client are their owner's to close, afterwards. */
  close(): Promise<void>
}

function relaySignerOf({ signer, relaySigner = signer }: Operator): Signer<'secp256k1'> {
  if (equalBytes(signer.publicKey, relaySigner.publicKey)) return relaySigner
  throw new RingsumError('argument/invalid', `The relay signer of ${addressOf(signer.publicKey)} has another key.`)
}

/**
 * Joins an authenticator, a meter, a miner and a session manager, and takes up whatever the store holds.
 * @throws `miner/wrong-chain`, and `rpc/unavailable` if the node cannot be reached.
 * @example
 * const miner = await createRelayMiner({ chain, store, operators: [{ signer }], services: { eth: { backend: { url } } } })
 * const listener = await listen({ port: 8545, handler: relayHandler(miner) })
 */
export async function createRelayMiner(options: RelayMinerOptions): Promise<RelayMiner> {
  const { chain, store, operators, engine, http = createFetchClient(), overServicing = false } = options
  const { gasPrice, gasAdjustment, clock = systemClock, logger = silentLogger } = options
  const signers = new Map(operators.map((operator) => [addressOf(operator.signer.publicKey), relaySignerOf(operator)]))
  const services = new Map(
    Object.entries(options.services).map(([id, service]) => [
      id,
      prepareService(id, service, [...signers.keys()], http),
    ]),
  )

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
  const serve = createRelayServer({
    services,
    signers,
    authenticator: createAuthenticator({ chain, engine }),
    meter: createMeter({ store }),
    miner: createMiner({ chain, chainId, store }),
    overServicing,
    onServed: served.publish,
    onMined: mined.publish,
    onRefused: refused.publish,
    clock,
    logger,
  })
  const manager = createSessionManager({
    chain,
    chainId,
    store,
    signers: operators.map(({ signer }) => signer),
    gasPrice,
    gasAdjustment,
    clock,
    logger,
  })

  return {
    serve,
    served: served.observable,
    mined: mined.observable,
    refused: refused.observable,
    sessions: manager.events,
    async close() {
      await manager.close()
      for (const publisher of [served, mined, refused]) void publisher.drain()
    },
  }
}
