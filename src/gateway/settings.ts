import type { Severity } from '../client/judge/failure.js'
import type { Wordings } from '../client/judge/reply.js'
import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { NO_BYTES } from '../internal/bytes.js'
import { integerOf } from '../internal/json-text.js'
import type { RpcType } from '../relay/index.js'
import type { FallbackEndpoint } from './dispatch/fallback.js'
import { type ServiceTypeName, serviceType } from './service-types/built-in.js'
import type { Probe, ServiceType } from './service-types/service-type.js'

/** When a request goes to a second endpoint. One that certainly never left is always sent elsewhere. */
export interface RetryOptions {
  /** Default 2. */
  maxRetries?: number
  /** Each is true by default. */
  on5xx?: boolean
  onTimeout?: boolean
  onConnection?: boolean
  /** An attempt that failed later than this is not retried. Default: no limit. */
  maxLatencyMs?: number
  /** After this long without an answer, another operator is asked too. Default 500; 0 is never. */
  hedgeDelayMs?: number
  /** Retries and hedges even what may do harm if it runs twice. Default false. */
  repeatUnsafe?: boolean
  /**
   * Sends even that to another supplier when the first says that it turned the request away, as for a spent budget.
   * A refusal is not signed, and a supplier may run a request and still refuse it. Default false.
   */
  trustRefusals?: boolean
}

/** Scores run from 0 to 100. The defaults are PATH's. */
export interface ReputationOptions {
  /** Default true. Without it, scores stay where they start. */
  enabled?: boolean
  /** Default 80. */
  initialScore?: number
  /** The least score of each tier, of which the best that has an endpoint serves. Default 70, 50 and 30. */
  tiers?: readonly number[]
  /** From here up to the last tier, an endpoint is on probation. Default 10. */
  probationScore?: number
  /** The fraction of repeatable requests that go to those on probation. Default 0.1. */
  probationShare?: number
  /** Multiplies what a success earns on probation. Default 2. */
  probationBonus?: number
  /** A low score that has not changed for this long starts again. Default 300,000. */
  recoveryMs?: number
  /** Default: success 1, recovery (a probe that passes below the first tier) 15, and -3, -10, -25 and -50. */
  impacts?: Partial<Record<'success' | 'recovery' | Severity, number>>
}

/** Probes are paid relays. */
export interface ProbeOptions {
  /** Default true. */
  enabled?: boolean
  /** Default 10,000. */
  intervalMs?: number
  /** The budget of the service. Default 300. */
  maxPerMinute?: number
  /** Sent with the type's own, and in place of one that asks the same. */
  checks?: readonly Probe[]
}

/** Spares relays: equal reads that are in flight share one, and answers that cannot change are kept. */
export interface CacheOptions {
  /** Default false. */
  enabled?: boolean
  /** The most that is kept for the service, in each process. Default 64 MiB. */
  maxBytes?: number
  /** While several callers ask for the head at once, each may wait this long to share the next relay. Default 400. */
  gatherMs?: number
}

/** Asks several operators, and answers with what most of them say. Each one that is asked is a paid relay. */
export interface QuorumOptions {
  /** The JSON-RPC methods, which must be reads. Default: none. */
  methods?: readonly string[]
  /** How many operators are asked. Default 3. */
  size?: number
  /** How many must agree. Default: more than half of `size`. */
  agree?: number
}

/** A node that you trust. The perceived height is never below the one that it gives. */
export interface HeightSource {
  url: string
  /** A JSON-RPC method. Without one, `path` is fetched by GET. */
  method?: string
  path?: string
  /** Default 30,000. */
  intervalMs?: number
  /** Default 5,000. */
  timeoutMs?: number
}

/** A path that the gateway answers by itself. */
export interface StaticRoute {
  path: string
  /** Default: all. */
  methods?: readonly string[]
  /** Default 200. */
  status?: number
  headers?: Readonly<Record<string, string>>
  body?: string
}

/** How one service is served. */
export interface GatewayServiceOptions {
  /** Default `generic`. */
  type?: ServiceTypeName | ServiceType
  /** Other names for it, in a header, a subdomain or a path. */
  aliases?: readonly string[]
  /** What callers may ask for. Default: all. */
  rpcTypes?: readonly RpcType[]
  /** Which type of endpoint serves one that nobody staked. */
  rpcTypeFallbacks?: Readonly<Partial<Record<RpcType, RpcType>>>
  /** The chain's ids, which for Solana is its genesis hash. Default: what most operators say. */
  chainIds?: readonly string[]
  /** How many blocks an endpoint may trail by. Default 5; 0 is any number. */
  syncAllowance?: number
  /** For each attempt. Default 10,000. */
  timeoutMs?: number
  /** A WebSocket whose subscriptions bring nothing for this long moves to another supplier. Default 60,000. */
  silenceMs?: number
  blockedSuppliers?: readonly string[]
  /** Refuses the methods that administer a node or use its keys, such as `admin_addPeer`. Default false. */
  refuseAdminMethods?: boolean
  /** These leave out staked URLs without TLS, and those with an IP address. Default false. */
  requireHttps?: boolean
  requireDomain?: boolean
  /** The most of the traffic that one operator gets while there is another. Default 0.65. */
  maxOperatorShare?: number
  /** Makes one relay of each call in a JSON-RPC batch. Default true. */
  splitBatches?: boolean
  /** Default 5,500. */
  maxBatchSize?: number
  /** Called directly when no sound supplier is left. */
  fallbacks?: readonly FallbackEndpoint[]
  /** Uses the fallbacks, and no supplier. */
  fallbacksOnly?: boolean
  heightSources?: readonly HeightSource[]
  staticRoutes?: readonly StaticRoute[]
  /** More phrases by which a node's error is known to be its own inability, or the answer. */
  errorWordings?: Wordings
  cache?: CacheOptions
  quorum?: QuorumOptions
  retry?: RetryOptions
  reputation?: ReputationOptions
  probes?: ProbeOptions
}

type Sections = 'type' | 'rpcTypes' | 'retry' | 'reputation' | 'probes' | 'cache' | 'quorum'

/** A service's options, with every default filled in. */
export interface Settings extends Required<Omit<GatewayServiceOptions, Sections>> {
  type: ServiceType
  rpcTypes: readonly RpcType[] | undefined
  retry: Required<RetryOptions>
  reputation: Required<ReputationOptions> & { impacts: Required<NonNullable<ReputationOptions['impacts']>> }
  probes: Required<ProbeOptions>
  cache: Required<CacheOptions>
  quorum: Required<QuorumOptions>
}

/** Each layer replaces what it defines. */
const layered = <T extends object>(base: T, ...layers: (Partial<T> | undefined)[]): T =>
  Object.assign({}, base, ...layers.map((layer) => Object.fromEntries(Object.entries(layer ?? {}).filter(isDefined))))
const isDefined = ([, value]: [string, unknown]): boolean => value !== undefined

const questionOf = ({ rpcType, path = '/', body = '' }: Probe): string =>
  `${rpcType} ${path} ${/"method"\s*:\s*"(\w+)"/.exec(body)?.[1] ?? body}`

function probesOf(type: ServiceType, { enabled, checks }: Required<ProbeOptions>): Probe[] {
  const asked = new Set(checks.map(questionOf))
  return enabled ? [...(type.probes ?? []).filter((probe) => !asked.has(questionOf(probe))), ...checks] : []
}

function check({ timeoutMs, silenceMs, syncAllowance, maxBatchSize, maxOperatorShare, retry, probes }: Settings): void {
  const { intervalMs, maxPerMinute } = probes
  const { maxRetries, hedgeDelayMs } = retry
  for (const [name, value] of Object.entries({ timeoutMs, silenceMs, maxBatchSize, intervalMs, maxPerMinute }))
    requireInteger(name, value, 1)
  for (const [name, value] of Object.entries({ syncAllowance, maxRetries, hedgeDelayMs }))
    requireInteger(name, value, 0)
  if (!(maxOperatorShare > 0 && maxOperatorShare <= 1))
    throw new RingsumError('argument/invalid', 'maxOperatorShare must be above 0, and at most 1.')
}

function checkAnswering({ type, cache, quorum, errorWordings }: Settings): void {
  const invalid = (message: string): RingsumError => new RingsumError('argument/invalid', message)
  requireInteger("The cache's maxBytes", cache.maxBytes, 1)
  requireInteger("The cache's gatherMs", cache.gatherMs, 0)
  requireInteger("A quorum's size", quorum.size, 2)
  if (!Number.isInteger(quorum.agree) || quorum.agree > quorum.size || 2 * quorum.agree <= quorum.size)
    throw invalid(`Of a quorum of ${quorum.size}, more than half must agree, and no more than all.`)
  const request = { rpcType: 'json_rpc', method: 'POST', url: '/', headers: [], body: NO_BYTES } as const
  const write = quorum.methods.find((method) => !type.inspectRequest({ ...request, call: { method } }, {}).repeatable)
  if (write !== undefined)
    throw invalid(`A quorum would run "${write}" several times, and it is not a read of the type ${type.name}.`)
  if (Object.values(errorWordings).some((phrases) => phrases?.some((phrase) => !phrase.trim())))
    throw invalid('A wording of errors may not be empty, since it would match every error.')
}

export function settingsOf(defaults: GatewayServiceOptions = {}, own: GatewayServiceOptions = {}): Settings {
  const given = own.type ?? defaults.type ?? 'generic'
  const type = typeof given === 'string' ? serviceType(given) : given
  const plain = layered<Required<Omit<GatewayServiceOptions, Sections>>>(
    {
      aliases: [],
      rpcTypeFallbacks: {},
      chainIds: [],
      syncAllowance: 5,
      timeoutMs: 10_000,
      silenceMs: 60_000,
      blockedSuppliers: [],
      refuseAdminMethods: false,
      requireHttps: false,
      requireDomain: false,
      maxOperatorShare: 0.65,
      splitBatches: true,
      maxBatchSize: 5500,
      fallbacks: [],
      fallbacksOnly: false,
      heightSources: [],
      staticRoutes: [],
      errorWordings: {},
    },
    defaults,
    own,
  )
  const retry = layered(
    {
      maxRetries: 2,
      on5xx: true,
      onTimeout: true,
      onConnection: true,
      maxLatencyMs: Number.POSITIVE_INFINITY,
      hedgeDelayMs: 500,
      repeatUnsafe: false,
      trustRefusals: false,
    },
    defaults.retry,
    own.retry,
  )
  const scores = layered<Required<Omit<ReputationOptions, 'impacts'>>>(
    {
      enabled: true,
      initialScore: 80,
      tiers: [70, 50, 30],
      probationScore: 10,
      probationShare: 0.1,
      probationBonus: 2,
      recoveryMs: 300_000,
    },
    defaults.reputation,
    own.reputation,
  )
  const impacts = layered(
    { success: 1, recovery: 15, minor: -3, major: -10, critical: -25, fatal: -50 },
    defaults.reputation?.impacts,
    own.reputation?.impacts,
  )
  const probes = layered<Required<ProbeOptions>>(
    { enabled: true, intervalMs: 10_000, maxPerMinute: 300, checks: [] },
    defaults.probes,
    own.probes,
  )
  const quorum = layered<QuorumOptions>({}, defaults.quorum, own.quorum)
  const { methods = [], size = 3, agree = Math.floor(size / 2) + 1 } = quorum
  const settings: Settings = {
    ...plain,
    type,
    rpcTypes: own.rpcTypes ?? defaults.rpcTypes,
    chainIds: plain.chainIds.map((id) => `${integerOf(id) ?? id}`),
    retry,
    cache: layered<Required<CacheOptions>>(
      { enabled: false, maxBytes: 64 * 2 ** 20, gatherMs: 400 },
      defaults.cache,
      own.cache,
    ),
    quorum: { methods, size, agree },
    reputation: { ...scores, impacts },
    probes: { ...probes, checks: probesOf(type, probes) },
  }
  check(settings)
  checkAnswering(settings)
  return settings
}
