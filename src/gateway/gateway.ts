import { messageOf } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { NO_BYTES } from '../internal/bytes.js'
import { disposable } from '../internal/disposable.js'
import { type Environment, silentLogger, systemClock } from '../internal/environment.js'
import { withoutListenerLimit } from '../internal/wait.js'
import { type AllowedOrigins, type CorsPolicy, corsHeaders, isPreflight } from '../net/cors.js'
import {
  type ConnectSocket,
  createFetchClient,
  type HeaderList,
  type HttpClient,
  type HttpHandler,
  type HttpRequest,
} from '../net/index.js'
import { createPublisher, type Observable } from '../observable/index.js'
import { createAdmission, type IngressParts } from './admission.js'
import { createAnswerer } from './answers/answer.js'
import { type Ban, createBans } from './bans.js'
import { createAccess } from './customers/access.js'
import type { ApiKey } from './customers/keys.js'
import type { UsageMeter } from './customers/usage.js'
import type { Aborters, GatewayContext } from './dispatch/attempt.js'
import { unknownService } from './errors.js'
import type { GatewayDialect } from './http/headers.js'
import { createHttpRelay, type GatewayResponse } from './http/relay.js'
import { createStatusRoutes } from './http/status-routes.js'
import { forgetChain, noteDissent } from './memory.js'
import type { GatewayObservation } from './observations.js'
import { createPocketProtocol, type PocketProtocolOptions } from './pocket/protocol.js'
import { type RelayProtocol, wholeOf } from './protocol.js'
import { createProber, type Prober } from './quality/prober.js'
import { createMemories, createServices, type Service, type Services } from './services.js'
import type { GatewayServiceOptions } from './settings.js'
import type { GatewayBus } from './sharing/bus.js'
import type { SharedEvent } from './sharing/events.js'
import { createSharing, type Sharing } from './sharing/sharing.js'
import { createSocketUpgrades, type SocketUpgrade } from './sockets/upgrade.js'
import { type ServiceStatus, statusOf } from './status.js'

/** Enough for every relay that can be under way to end at once. */
const OBSERVATIONS_BUFFERED = 65_536

/** What can change while a gateway runs. */
export interface GatewayRules {
  /** By id. A service that is paid for and not listed is served with the `defaults`. */
  services?: Readonly<Record<string, GatewayServiceOptions>>
  defaults?: GatewayServiceOptions
  /** More options for a service that is not listed, asked for when it is first used. */
  optionsFor?(serviceId: string): GatewayServiceOptions | undefined
  /** Default: anybody may call. */
  apiKeys?: readonly ApiKey[]
  /** Default: all. */
  allowedOrigins?: AllowedOrigins
}

/** The options of {@link createGateway} that do not depend on the network behind it. */
export interface GatewaySettings extends GatewayRules, Environment {
  /** Whose error replies it gives. `appgate` also passes on cookies and `Authorization`. Default `path`. */
  dialect?: GatewayDialect
  /** The value of the reply header `X-Environment`. */
  environment?: string
  /** Default 5,500. */
  maxConcurrentRelays?: number
  /** Default 10,000. */
  maxSockets?: number
  /** Reaches endpoints. Default: `fetch`. */
  http?: HttpClient
  /** Opens WebSockets, as `connectSocket` of `ringsum/net/node` does. Without it there are none. */
  connect?: ConnectSocket
  /** Shares scores, heights, probes, filters, kept answers and the keys' limits with the other gateways on it. Their clocks must agree. */
  bus?: GatewayBus
  /** Counts each call and event under its API key. Without it, quotas start again with the gateway. */
  usage?: UsageMeter
  /** Keeps bans through a restart. `save` gets each order that takes effect, from wherever it came. */
  banStore?: { saved: readonly Ban[]; save(ban: Ban): Promise<void> }
  /** Default 100 MiB. */
  maxResponseBytes?: number
}

/** Options of {@link createGateway}: what it takes to use Pocket Network, or else a protocol of your own. */
export type GatewayOptions = GatewaySettings & (PocketProtocolOptions | { protocol: RelayProtocol })

/** Turns plain requests into relays. `ringsum/gateway/node` mounts it in a Node server. */
export interface Gateway {
  /** Answers any request, and reads a stream to its end first. A failure is a response. */
  readonly handle: HttpHandler
  /** The same, but resolves as soon as a stream begins. The signal says that the caller has gone. */
  stream(request: HttpRequest, options?: { signal?: AbortSignal }): Promise<GatewayResponse>
  /** Answers a request for a WebSocket. */
  upgrade(request: HttpRequest): Promise<SocketUpgrade>
  /** Checks the key and origin of a request for a route of your own. @throws `gateway/unauthenticated`, `gateway/forbidden` */
  admit(request: HttpRequest): void
  /** The CORS headers for the reply to such a request. */
  corsHeaders(request: Pick<HttpRequest, 'method' | 'headers'>): HeaderList
  readonly observations: Observable<GatewayObservation>
  /** With `askedBy`, it gives only the services that the key of that request may use. */
  status(options?: { askedBy?: HttpRequest }): Promise<ServiceStatus[]>
  /** Bans or drains a supplier or a domain, or lifts that, here and at the gateways on the bus. @throws `argument/invalid` */
  ban(order: Omit<Ban, 'at'>): Promise<Ban>
  /** The bans and drains that hold now. */
  bans(): Ban[]
  /** Sends the probes that are due, and resolves once they are judged. The gateway does this by itself, too. */
  probe(): Promise<void>
  /** Ends a service's cooldowns and sanctions, and gives the operators that were cooling down. @throws `gateway/unknown-service` */
  clearCooldowns(service: string): Promise<string[]>
  /** @deprecated Use `clearCooldowns`, which does the same. */
  pardon(service: string): Promise<string[]>
  /** Forgets a service's heights and kept answers, as is needed once its chain has been reset. @throws `gateway/unknown-service` */
  forgetHeights(service: string): Promise<void>
  /** Replaces all of the rules, and keeps what is known of the endpoints. @throws `argument/invalid`, and then changes nothing. */
  reconfigure(rules: GatewayRules): void
  /** The chain, the HTTP client and a protocol that was given are their owner's to close, afterwards. */
  close(): Promise<void>
}

/**
 * Makes a gateway, which takes plain RPC, sends it to a sound supplier as a signed relay, and returns the verified
 * answer. It opens no port: serve it with `gatewayHandler`, or use `startGateway` for a whole server.
 * @example
 * import { createGateway } from 'ringsum/gateway'
 * import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
 * import { listen } from 'ringsum/net/node'
 *
 * const gateway = createGateway({ chain, signer, mode: 'self-signing', services: { eth: { type: 'evm' } } })
 * await listen({ port: 3069, handler: gatewayHandler(gateway), upgrade: gatewayUpgradeHandler(gateway) })
 */
export function createGateway(options: GatewayOptions): Gateway & AsyncDisposable {
  return gatewayWith({ take: () => new AbortController(), giveBack() {} }, options)
}

/** The same for a server, which reuses its relays' signals. */
export function gatewayWith(aborters: Aborters, options: GatewayOptions): Gateway & AsyncDisposable {
  const { clock = systemClock, logger = silentLogger, http = createFetchClient(), connect, environment } = options
  const {
    dialect = 'path',
    maxConcurrentRelays = 5500,
    maxSockets = 10_000,
    maxResponseBytes = 100 * 2 ** 20,
  } = options
  for (const [name, value] of Object.entries({ maxConcurrentRelays, maxSockets, maxResponseBytes }))
    requireInteger(name, value, 1)

  const pocket = 'protocol' in options ? undefined : createPocketProtocol(options)
  const protocol = 'protocol' in options ? options.protocol : (pocket as RelayProtocol)
  const publisher = createPublisher<GatewayObservation>({ clock, logger, bufferSize: OBSERVATIONS_BUFFERED })
  const context: GatewayContext = { clock, logger, roll: Math.random, publish, aborters }
  const memories = createMemories()
  const { bus, banStore } = options
  const share = bus && ((event: SharedEvent): void => sharing?.broadcast(event))
  /** Suppliers are scored here, and not from the observable, which its subscribers can end. */
  function publish(seen: GatewayObservation): void {
    if (seen.kind === 'relay') {
      memories.get(seen.serviceId)?.quality.observe(seen)
      sharing?.observe(seen)
    } else if (seen.kind === 'dissent') {
      noteDissent(services.get(seen.serviceId), seen)
      share?.({ is: 'dissent', serviceId: seen.serviceId, dissent: seen })
    }
    publisher.publish(seen)
  }
  const access = createAccess({
    clock,
    usage: options.usage,
    onUsage: (tag, count) => sharing?.noteUsage(tag, count),
    onSpent: (key, count) => sharing?.noteSpent(key, count),
  })
  const bans = createBans(clock)
  for (const ban of banStore?.saved ?? []) bans.adopt(ban)
  const onBan = (ban: Ban): void =>
    void banStore?.save(ban).catch((error) => logger.warn({ error: messageOf(error) }, 'cannot keep a ban'))
  const closing = new AbortController()
  let services: Services
  let cors: CorsPolicy

  function reconfigure(rules: GatewayRules): void {
    const useKeys = access.prepare(rules.apiKeys)
    const direct = { http, connect, maxBytes: maxResponseBytes }
    services = createServices({ ...rules, protocol, direct, clock, memories, bans, share })
    cors = { origins: rules.allowedOrigins ?? ['*'], methods: 'GET, HEAD, POST, PUT, PATCH, DELETE' }
    useKeys()
  }
  try {
    reconfigure(options)
  } catch (error) {
    pocket?.close()
    throw error
  }

  const sharing: Sharing | undefined =
    bus &&
    createSharing({ bus, services: () => services, access, bans, onBan, onProbe: (id) => prober.debit(id) }, context)

  const prober: Prober = createProber(() => services, context, sharing)
  const parts: IngressParts = {
    services: () => services,
    cors: () => cors,
    access,
    prober,
    context,
    answer: createAnswerer(context, bus !== undefined),
    dialect,
    environment,
    maxConcurrentRelays,
    maxSockets,
  }
  const status = (id: string): Promise<ServiceStatus> => statusOf(services.get(id), prober.payersOf(id), clock.now())
  const admission = createAdmission(parts)
  const relay = createHttpRelay(admission, parts)
  const aboutItself = createStatusRoutes(admission, parts, status)

  async function stream(request: HttpRequest, { signal }: { signal?: AbortSignal } = {}): Promise<GatewayResponse> {
    const granted = corsHeaders(cors, request)
    if (isPreflight(request)) return { status: 200, headers: granted, body: NO_BYTES }
    const response = await (aboutItself(request) ?? relay(request, signal))
    return granted.length > 0 ? { ...response, headers: [...response.headers, ...granted] } : response
  }

  /** Finds the service that an operator's order is for, and passes the order on to the other gateways. */
  async function ordered(name: string, is: 'pardon' | 'forget-heights'): Promise<Service> {
    const id = await services.idOf(name)
    if (!id) throw unknownService(name)
    sharing?.broadcast({ is, serviceId: id })
    return services.get(id)
  }

  const clearCooldowns = async (name: string): Promise<string[]> =>
    (await ordered(name, 'pardon')).quality.clearCooldowns()

  return disposable<Gateway>({
    stream,
    handle: (request) => stream(request).then(wholeOf),
    upgrade: createSocketUpgrades(admission, parts, withoutListenerLimit(closing.signal)),
    admit: (request) => void admission.admit(request),
    corsHeaders: (request) => corsHeaders(cors, request),
    observations: publisher.observable,
    async status({ askedBy } = {}) {
      const caller = askedBy && admission.admit(askedBy).caller
      const ids = new Set([...(await services.ids()), ...prober.serviceIds()])
      return Promise.all([...ids].filter((id) => caller?.mayUse(id) ?? true).map(status))
    },
    async ban(order) {
      const ban = bans.order(order)
      sharing?.noteBans()
      await banStore?.save(ban)
      return ban
    },
    bans: bans.inForce,
    probe: prober.probe,
    clearCooldowns,
    pardon: clearCooldowns,
    forgetHeights: async (name) => forgetChain(await ordered(name, 'forget-heights')),
    reconfigure,
    async close() {
      closing.abort()
      prober.close()
      sharing?.close()
      pocket?.close()
      void publisher.drain()
    },
  })
}
