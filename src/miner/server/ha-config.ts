import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import {
  adminListener,
  amount,
  byteSize,
  field,
  flag,
  hostAndPort,
  name,
  nodeUrl,
  oneOf,
  sideListener,
  url,
  wholeNumber,
} from '../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadYaml } from '../../internal/node/host/config-file.js'
import { expandHome } from '../../internal/node/host/files.js'
import type { RpcType } from '../../relay/index.js'
import type { Backend } from '../index.js'
import type { RelayMinerConfig, ServiceConfig } from './config-types.js'
import { asHttp, DEFAULT_STORE_PATH, healthPath, MAX_BACKEND_URLS } from './shared-fields.js'

// The YAML of pocket-relay-miner, the high-availability relay miner. It has a file for its relayer and one for its
// miner, or a standalone file with a section for each.

const RPC_TYPE_OF = {
  jsonrpc: 'json_rpc',
  rest: 'rest',
  cometbft: 'comet_bft',
  websocket: 'websocket',
  grpc: 'grpc',
} as const satisfies Record<string, RpcType>
const BACKEND_TYPES = Object.keys(RPC_TYPE_OF) as (keyof typeof RPC_TYPE_OF)[]

/** Keys that tune machinery which we do not have, so that any value is as good as another. */
const tuning = (...keys: string[]): object => Object.fromEntries(keys.map((key) => [key, z.unknown().optional()]))

/** In Go a zero is the same as no value. */
const bodySize = z.preprocess((text) => (text === '0' ? undefined : text), byteSize.optional())

/** A gRPC backend is written as `host:port`, or with a scheme of its own. */
const backendUrl = z
  .string()
  .transform((text) =>
    text
      .trim()
      .replace(/^(?![a-z]+:\/\/)/i, 'http://')
      .replace(/^grpc/, 'http'),
  )
  .pipe(url('http', 'https', 'ws', 'wss'))

const backend = z
  .strictObject({
    url: backendUrl.optional(),
    urls: z
      .array(z.preprocess((entry) => Object(entry).url ?? entry, backendUrl))
      .max(MAX_BACKEND_URLS, `must list at most ${MAX_BACKEND_URLS}`)
      .default([]),
    base_path: z.string().trim().optional(),
    load_balancing: oneOf('first_healthy', 'round_robin').default('round_robin'),
    headers: z.record(z.string(), z.string().default('')).optional(),
    authentication: z
      .strictObject({
        username: z.string().default(''),
        password: z.string().default(''),
        bearer_token: z.string().optional(),
        plain_token: z.string().optional(),
      })
      .optional(),
    health_check: z
      .strictObject({
        enabled: flag.default(false),
        endpoint: healthPath.optional(),
        method: name.default('GET'),
        request_body: z.string().optional(),
        interval_seconds: wholeNumber.optional(),
        ...tuning('timeout_seconds', 'unhealthy_threshold', 'healthy_threshold'),
      })
      .optional(),
    ...tuning('max_retries', 'recovery_timeout_seconds'),
  })
  .refine((one) => (one.url === undefined) !== (one.urls.length === 0), 'must have either url or urls')
  .transform(({ authentication: auth, health_check: check, base_path: basePath, ...one }): Backend => {
    const [first, ...otherUrls] = (one.url ? [one.url] : one.urls).map((text) =>
      basePath ? Object.assign(new URL(asHttp(text)), { pathname: basePath }).href : asHttp(text),
    )
    // Our check sends no body, and a path that is meant for one may refuse a GET while the server is well.
    const path = check?.method.toUpperCase() === 'GET' && !check.request_body ? check.endpoint : undefined
    const token = auth?.bearer_token ? `Bearer ${auth.bearer_token}` : auth?.plain_token
    return {
      url: first as string,
      otherUrls: otherUrls.length > 0 ? otherUrls : undefined,
      balancing: one.load_balancing,
      healthCheck: check?.enabled ? { path, intervalMs: 1000 * (check.interval_seconds || 5) } : undefined,
      authentication: auth?.username ? { username: auth.username, password: auth.password } : undefined,
      headers: token && !auth?.username ? { ...one.headers, Authorization: token } : one.headers,
      forwardPocketHeaders: true,
    }
  })

const service = z
  .strictObject({
    timeout_profile: name.optional(),
    request_timeout_seconds: wholeNumber.optional(),
    max_body_size_bytes: bodySize,
    default_backend: oneOf(...BACKEND_TYPES).optional(),
    backends: z.record(z.string(), backend),
    ...tuning('validation_mode', 'pool_profile'),
  })
  .superRefine(({ backends, default_backend: usual }, context) => {
    const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', path, message })
    const types = Object.keys(backends)
    if (types.length === 0) refuse('must list at least one backend', 'backends')
    for (const type of types.filter((one) => !Object.hasOwn(RPC_TYPE_OF, one)))
      refuse(`must be one of ${BACKEND_TYPES.join(', ')}`, 'backends', type)
    if (usual && !types.includes(usual)) refuse('must be one of its backends', 'default_backend')
  })

const relayerFields = {
  listen_addr: hostAndPort.default({ host: '0.0.0.0', port: 8080 }),
  services: z
    .record(z.string(), service)
    .refine((all) => Object.keys(all).length > 0, 'must list at least one service'),
  default_request_timeout_seconds: wholeNumber.optional(),
  default_max_body_size_bytes: bodySize,
  timeout_profiles: z.record(z.string(), z.object({ request_timeout_seconds: wholeNumber.optional() })).default({}),
  health_check: sideListener,
  ...tuning('redis', 'default_validation_mode', 'relay_meter', 'http_transport', 'pool_profiles', 'cache_warmup'),
}

const sharedFields = {
  pocket_node: z.strictObject({
    query_node_rpc_url: nodeUrl,
    query_node_grpc_url: field('an address such as 127.0.0.1:9090', (text) =>
      /^(\w+:\/\/)?[^\s/]+\/?$/.test(text) ? text.replace(/^\w+:\/\//, '') : undefined,
    ),
    grpc_insecure: flag.default(false),
    chain_id: name.optional(),
    ...tuning('query_timeout_seconds'),
  }),
  keys: z
    .strictObject({
      keys_file: name.optional(),
      keys_dir: name.optional(),
      keyring: z
        .object({ backend: oneOf('file', 'test'), dir: name.optional(), key_names: z.array(name).default([]) })
        .optional(),
      ...tuning('hot_reload_enabled'),
    })
    .refine((keys) => !keys.keyring || !(keys.keys_file || keys.keys_dir), 'must name files or a keyring, not both')
    .optional(),
  metrics: sideListener,
  pprof: sideListener,
  // These two are our own.
  smt_store_path: name.optional(),
  admin: adminListener,
  ...tuning('redis', 'logging'),
}

/** All its other keys are about Redis, leases and monitors. */
const minerFile = z.object({
  pocket_node: z.object({ chain_id: name.optional() }).optional(),
  transaction: z.object({ gas_price: name.optional(), gas_adjustment: amount.optional() }).optional(),
  default_service_factor: z.unknown().optional(),
  service_factors: z.unknown().optional(),
  suppliers: z.unknown().optional(),
})

const relayerFile = z.strictObject({ ...sharedFields, ...relayerFields })
const standaloneFile = z.strictObject({
  ...sharedFields,
  relayer: z.strictObject(relayerFields),
  miner: minerFile.optional(),
  storage: z.object({ path: name.optional() }).optional(),
  ...tuning('inspect'),
})

type Relayer = z.infer<typeof relayerFile>
type Miner = z.infer<typeof minerFile>

/** Whether a file with these top-level keys is pocket-relay-miner's. */
export const isHaFile = (top: Record<string, unknown>): boolean =>
  !('default_signing_key_names' in top) &&
  ('suppliers' in top ? 'redis' in top : ['redis', 'listen_addr', 'relayer'].some((key) => key in top))

function serviceOf(id: string, entry: Relayer['services'][string], file: Relayer): ServiceConfig {
  const backends = BACKEND_TYPES.flatMap((type) =>
    entry.backends[type] ? [[type, entry.backends[type]] as const] : [],
  )
  const { timeout_profile: profile } = entry
  const ofProfile =
    file.timeout_profiles[profile ?? 'fast']?.request_timeout_seconds || (profile === 'streaming' ? 600 : undefined)
  const seconds = entry.request_timeout_seconds || ofProfile || file.default_request_timeout_seconds || 30
  const keyNames = file.keys?.keyring?.key_names ?? []
  return {
    id,
    listen: file.listen_addr,
    keyNames: keyNames.length > 0 ? keyNames : ['*'],
    refusalStatuses: true,
    backend: (entry.backends[entry.default_backend ?? ''] ?? backends[0]?.[1]) as Backend,
    backendsByRpcType: Object.fromEntries(backends.map(([type, one]) => [RPC_TYPE_OF[type], one])),
    timeoutMs: 1000 * seconds,
    streamTimeoutMs: 1000 * Math.max(seconds, 600),
    maxBodyBytes: entry.max_body_size_bytes ?? file.default_max_body_size_bytes ?? 10 * 2 ** 20,
  }
}

function configOf(file: Relayer, miner: Miner | undefined): RelayMinerConfig {
  const { pocket_node: node, keys: { keys_file: keysFile, keys_dir: keysDir, keyring } = {} } = file
  const files = { file: keysFile && expandHome(keysFile), folder: keysDir && expandHome(keysDir) }
  return {
    rpcUrls: [node.query_node_rpc_url],
    grpcUrls: [`${node.grpc_insecure ? 'tcp' : 'https'}://${node.query_node_grpc_url}`],
    chainId: node.chain_id ?? miner?.pocket_node?.chain_id,
    gasPrice: miner?.transaction?.gas_price,
    gasAdjustment: miner?.transaction?.gas_adjustment || undefined,
    keyFiles: keysFile || keysDir ? files : undefined,
    keyring: keyring && { home: keyring.dir, backend: keyring.backend },
    storePath: expandHome(file.smt_store_path ?? DEFAULT_STORE_PATH),
    persist: true,
    overServicing: false,
    claimUnprofitable: false,
    services: Object.entries(file.services).map(([id, entry]) => serviceOf(id, entry, file)),
    metrics: file.metrics,
    ping: file.health_check,
    pprof: file.pprof,
    admin: file.admin,
  }
}

/** What an operator would otherwise go on believing. */
function surprises(file: Relayer, miner: Miner | undefined): string[] {
  const store = `Relays are stored in ${DEFAULT_STORE_PATH}, which must outlive the process. Set smt_store_path to choose the folder, or RINGSUM_DATABASE_URL to share PostgreSQL among replicas`
  return [
    file.smt_store_path === undefined && `Redis is not used. ${store}`,
    (miner?.default_service_factor ?? miner?.service_factors) !== undefined &&
      "the miner's service factors are ignored: each session is served up to what the chain will pay for",
    miner?.suppliers !== undefined && "the miner's suppliers list is ignored: every key serves, claims and proves",
  ].filter((text) => text !== false)
}

async function loadRelayer(path: string, text: string | undefined, top: Record<string, unknown>) {
  if ('relayer' in top) {
    const { config, warnings } = await loadYaml(path, standaloneFile, { text })
    const file = { ...config, ...config.relayer, smt_store_path: config.smt_store_path ?? config.storage?.path }
    return { file, miner: config.miner, warnings }
  }
  if (!('services' in top || 'listen_addr' in top)) {
    const advice = "Give the relayer's file as --config, and this one as --miner-config"
    throw new RingsumError(
      'config/invalid',
      `${path}: this is pocket-relay-miner's miner file, which names no backends. ${advice}.`,
    )
  }
  const { config, warnings } = await loadYaml(path, relayerFile, { text })
  return { file: config, miner: undefined, warnings }
}

export async function loadHaConfig(
  path: string,
  { text, top, minerPath }: { text?: string; top: Record<string, unknown>; minerPath?: string },
): Promise<LoadedConfig<RelayMinerConfig>> {
  const { file, warnings, ...inside } = await loadRelayer(path, text, top)
  const miner = minerPath ? (await loadYaml(minerPath, minerFile, '--miner-config names it')).config : inside.miner
  return {
    config: configOf(file, miner),
    warnings: [...warnings, ...surprises(file, miner).map((warning) => `${path}: ${warning}`)],
  }
}
