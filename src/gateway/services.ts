import { OVER_HTTP } from '../client/endpoints.js'
import { isNodeFault } from '../client/judge/failure.js'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { LruCache } from '../internal/cache.js'
import { type Clock, ignore } from '../internal/environment.js'
import { isIpAddress } from '../net/addresses.js'
import type { RpcType } from '../relay/index.js'
import { isServiceId } from '../session/index.js'
import type { Bans } from './bans.js'
import { type DirectParts, directEndpoint, fallbackEndpoints } from './dispatch/fallback.js'
import { createMemory, type ServiceMemory } from './memory.js'
import type { RelayEndpoint, RelayProtocol } from './protocol.js'
import { type GatewayServiceOptions, type HeightSource, type Settings, settingsOf } from './settings.js'
import type { SharedEvent } from './sharing/events.js'

/** Beyond those that are configured. Each is one that the protocol has listed endpoints for. */
const MAX_SERVICES = 1024

/** A service as it is configured now. */
export interface Service extends ServiceMemory {
  readonly id: string
  readonly settings: Settings
  readonly heightSources: readonly (HeightSource & { endpoint: RelayEndpoint })[]
  readonly fallbacks: readonly RelayEndpoint[]
  /** The suppliers' endpoints that the settings allow, with those that are banned. */
  staked(applicationAddress?: string): Promise<readonly RelayEndpoint[]>
  /** Those, and the fallbacks, that can take one type of request. A type that was only guessed gives way more easily. */
  endpoints(criteria: { rpcType: RpcType; isGuess?: boolean; applicationAddress?: string }): Promise<RelayEndpoint[]>
}

export interface Services {
  /** The id that a name stands for, if it is that of a known service, or an alias. Letter case matters only if it must. */
  idOf(name: string): Promise<string | undefined>
  /** Those that are configured, or that the protocol pays for. */
  ids(): Promise<string[]>
  paidFor(): Promise<readonly string[]>
  /** What keeps the protocol from answering, if anything. */
  check(): Promise<unknown>
  get(id: string): Service
  /** Those that `get` has given, and those that are configured. */
  inUse(): Service[]
  /** @throws what the protocol does for a service that nobody has configured or paid for. */
  find(name: string, applicationAddress: string | undefined): Promise<Service>
}

export interface ServicesOptions {
  protocol: RelayProtocol
  services?: Readonly<Record<string, GatewayServiceOptions>>
  defaults?: GatewayServiceOptions
  optionsFor?(serviceId: string): GatewayServiceOptions | undefined
  direct: DirectParts
  clock: Clock
  memories: Memories
  bans: Bans
  /** Tells the other gateways, if there are any. */
  share?(event: SharedEvent): void
}

export type Memories = LruCache<string, ServiceMemory>

export const createMemories = (): Memories => new LruCache(4 * MAX_SERVICES)

function allowedBy({ blockedSuppliers, requireHttps, requireDomain }: Settings, endpoint: RelayEndpoint): boolean {
  if (blockedSuppliers.includes(endpoint.supplier) || (endpoint.rpcType === 'websocket' && !endpoint.connect))
    return false
  if (requireHttps && !/^(https|wss|grpcs):/i.test(endpoint.url)) return false
  return !requireDomain || (URL.canParse(endpoint.url) && !isIpAddress(new URL(endpoint.url).hostname))
}

function createService(id: string, settings: Settings, options: ServicesOptions): Service {
  const { protocol, direct, memories, bans } = options
  const { quality, filters, answers, dissents } = memories.get(id) ?? createMemory(id, settings, options)
  const fallbacks = fallbackEndpoints(settings.fallbacks, direct)
  const allowed = new WeakMap<readonly RelayEndpoint[], readonly RelayEndpoint[]>()

  async function staked(applicationAddress?: string): Promise<readonly RelayEndpoint[]> {
    if (settings.fallbacksOnly) return []
    const listed = await protocol.endpoints({ serviceId: id, applicationAddress })
    if (!allowed.has(listed))
      allowed.set(
        listed,
        listed.filter((endpoint) => allowedBy(settings, endpoint)),
      )
    return allowed.get(listed) as readonly RelayEndpoint[]
  }

  return {
    id,
    settings,
    quality,
    filters,
    answers,
    dissents,
    fallbacks,
    staked,
    heightSources: settings.heightSources.map((source, i) => ({
      ...source,
      endpoint: directEndpoint(source.url, source.method ? 'json_rpc' : 'rest', i + 1, direct),
    })),

    async endpoints({ rpcType, isGuess, applicationAddress }) {
      const spare = fallbacks.filter((endpoint) => endpoint.rpcType === rpcType && bans.modeFor(endpoint) !== 'ban')
      const all = await staked(applicationAddress).catch((error) => {
        // A caller that names an application which cannot pay is not served for nothing.
        const isCallers = applicationAddress ? !isNodeFault(error) : isRingsumError(error, 'gateway/bad-request')
        if (spare.length === 0 || isCallers) throw error
        return []
      })
      const listed = all.filter((endpoint) => bans.modeFor(endpoint) !== 'ban')
      const types = [rpcType, settings.rpcTypeFallbacks[rpcType], ...(isGuess ? OVER_HTTP : [])]
      const served = types.find((type) => listed.some((endpoint) => endpoint.rpcType === type))
      return [...listed.filter((endpoint) => endpoint.rpcType === served), ...spare]
    },
  }
}

function namesOf(configured: readonly Service[]): Map<string, string> {
  const names = new Map(configured.map(({ id }) => [id.toLowerCase(), id]))
  for (const { id, settings } of configured) {
    for (const alias of settings.aliases) {
      if (!isServiceId(alias) || (names.get(alias.toLowerCase()) ?? id) !== id)
        throw new RingsumError('argument/invalid', `"${alias}" cannot be an alias of ${id}: it is taken, or no name.`)
      names.set(alias.toLowerCase(), id)
    }
  }
  return names
}

/** @throws `argument/invalid` before anything has changed. */
export function createServices(options: ServicesOptions): Services {
  const { protocol, defaults, memories } = options
  const shared = { ...defaults, aliases: [] }
  // Checked now, though no service may use them yet.
  settingsOf(shared)
  const configured = new Map(
    Object.entries(options.services ?? {}).map(([id, own]) => {
      if (!isServiceId(id)) throw new RingsumError('argument/invalid', `"${id}" is not a service id.`)
      return [id, createService(id, settingsOf(shared, own), options)]
    }),
  )
  const names = namesOf([...configured.values()])
  const others = new LruCache<string, Service>(MAX_SERVICES)

  function adopt(service: Service): Service {
    service.quality.settings = service.settings
    service.answers.shrinkTo(service.settings.cache.enabled ? service.settings.cache.maxBytes : 0)
    memories.set(service.id, service)
    return service
  }
  for (const service of configured.values()) adopt(service)

  function get(id: string): Service {
    const known = configured.get(id) ?? others.get(id)
    if (known) return known
    const service = adopt(createService(id, settingsOf(shared, options.optionsFor?.(id)), options))
    others.set(id, service)
    return service
  }

  const paidFor = (): Promise<readonly string[]> => protocol.services().catch(() => [])

  async function idOf(name: string): Promise<string | undefined> {
    if (configured.has(name) || others.get(name)) return name
    const lower = name.toLowerCase()
    const paid = await paidFor()
    return paid.find((id) => id === name) ?? names.get(lower) ?? paid.find((id) => id.toLowerCase() === lower)
  }

  return {
    idOf,
    get,
    inUse: () => [...configured.values(), ...others.values()],
    paidFor,
    check: () => protocol.services().then(ignore, (error) => error),
    ids: async () => [...new Set([...configured.keys(), ...(await paidFor())])].sort(),
    async find(name, applicationAddress) {
      const id = await idOf(name)
      if (!id) await protocol.endpoints({ serviceId: name, applicationAddress })
      return get(id ?? name)
    },
  }
}
