import * as z from 'zod'
import { RingsumError } from '../../errors/index.js'
import {
  type Address,
  adminListener,
  byteSize,
  flag,
  listenUrlWithTls,
  name,
  nodeUrl,
  oneOf,
  oneOrMore,
  sideListener,
  url,
  wholeNumber,
} from '../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadYaml, outlineOf, readText } from '../../internal/node/host/config-file.js'
import { type ConfigFileFormat, editorSchemaOf } from '../../internal/node/host/config-schema.js'
import { expandHome } from '../../internal/node/host/files.js'
import { tlsFiles } from '../../internal/node/host/tls-files.js'
import { RPC_TYPES, type RpcType } from '../../relay/index.js'
import { isServiceId } from '../../session/index.js'
import { SERVICE_ID_RULE } from '../../staking/services.js'
import type { Backend } from '../index.js'
import type { RelayMinerConfig, ServiceConfig } from './config-types.js'
import { isHaFile, loadHaConfig } from './ha-config.js'
import { asHttp, DEFAULT_STORE_PATH, healthPath, MAX_BACKEND_URLS } from './shared-fields.js'

// poktroll's RelayMiner YAML, and keys of ours for what it cannot do.

const MAX_NODE_URLS = 16

export type { RelayMinerConfig, ServiceConfig }

/** These settings have another name in the file. */
export const NAMES_IN_FILE: Partial<Record<keyof RelayMinerConfig, string>> = {
  rpcUrls: 'pocket_node',
  grpcUrls: 'pocket_node',
  storePath: 'smt_store_path',
  persist: 'disable_smt_persistence',
  claimUnprofitable: 'claim_unprofitable_sessions',
  ledgerMaxSessions: 'ledger_max_sessions',
}

export const listenerNameOf = ({ host, port }: Address): string => `${host}:${port}`

const healthCheck = z
  .strictObject({
    path: healthPath.optional(),
    interval_seconds: wholeNumber.optional(),
  })
  .transform(({ path, interval_seconds }) => ({ path, intervalMs: 1000 * (interval_seconds || 5) }))

const backend = z
  .strictObject({
    backend_url: oneOrMore(url('http', 'https', 'ws', 'wss'), MAX_BACKEND_URLS),
    load_balancing: oneOf('first_healthy', 'round_robin').optional(),
    health_check: healthCheck.optional(),
    authentication: z.strictObject({ username: z.string().default(''), password: z.string().default('') }).optional(),
    headers: z.record(z.string(), z.string().default('')).optional(),
    forward_pocket_headers: flag.default(false),
  })
  .transform(
    ({ backend_url: [first, ...others], authentication, headers, ...rest }): Backend => ({
      url: asHttp(first),
      otherUrls: others.length > 0 ? others.map(asHttp) : undefined,
      balancing: rest.load_balancing,
      healthCheck: rest.health_check,
      authentication: authentication?.username ? authentication : undefined,
      headers,
      forwardPocketHeaders: rest.forward_pocket_headers,
    }),
  )

const supplier = z.strictObject({
  service_id: name,
  listen_url: listenUrlWithTls,
  tls: tlsFiles.optional(),
  signing_key_names: z.array(name).default([]),
  request_timeout_seconds: wholeNumber.optional(),
  stream_timeout_seconds: wholeNumber.optional(),
  max_body_size: byteSize.optional(),
  x_forwarded_host_lookup: flag.optional(),
  service_config: backend,
  rpc_type_service_configs: z.record(z.string(), backend).default({}),
})

const nodeUrls = oneOrMore(nodeUrl, MAX_NODE_URLS)

export const relayMinerFile = z.strictObject({
  default_signing_key_names: z.array(name).default([]),
  smt_store_path: name,
  disable_smt_persistence: flag.default(false),
  enable_over_servicing: flag.default(false),
  default_request_timeout_seconds: wholeNumber.optional(),
  default_stream_timeout_seconds: wholeNumber.optional(),
  refusal_status_codes: flag.default(false),
  claim_unprofitable_sessions: flag.default(false),
  ledger_max_sessions: wholeNumber.refine((count) => count > 0, 'must be at least 1').optional(),
  default_max_body_size: byteSize.default(20 * 2 ** 20),
  pocket_node: z.strictObject({
    tx_node_rpc_url: nodeUrls,
    query_node_grpc_url: nodeUrls,
    query_node_rpc_url: nodeUrls.optional(),
  }),
  metrics: sideListener,
  ping: sideListener,
  pprof: sideListener,
  admin: adminListener,
  suppliers: z.array(supplier).min(1, 'must list at least one service'),
  // These tune poktroll's queues and its late checks. We have neither, so any value is as good as another.
  enable_eager_relay_request_validation: flag.optional(),
  served_relays_buffer_size: z.string().optional(),
  mining_pipeline_buffer_size: z.string().optional(),
  mining_workers: z.string().optional(),
})

type Settings = z.infer<typeof relayMinerFile>

function checkSuppliers({ suppliers, default_signing_key_names }: Settings, context: z.RefinementCtx): void {
  const tlsByListener = new Map<string, string>()
  for (const [i, entry] of suppliers.entries()) {
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: 'custom', path: ['suppliers', i, ...path], message })
    if (suppliers.findIndex((other) => other.service_id === entry.service_id) < i)
      refuse('is listed twice', 'service_id')
    if (entry.signing_key_names.length + default_signing_key_names.length === 0) {
      refuse('is required, unless default_signing_key_names is set', 'signing_key_names')
    }
    const listener = listenerNameOf(entry.listen_url.address)
    const tls = JSON.stringify(entry.tls ?? {})
    if (entry.listen_url.secure && !entry.tls) refuse('is required, since listen_url is https or wss', 'tls')
    else if (!entry.listen_url.secure && entry.tls) refuse('must be https or wss, since tls is set', 'listen_url')
    else if ((tlsByListener.get(listener) ?? tls) !== tls)
      refuse('must be the same for all that share a listener', 'tls')
    tlsByListener.set(listener, tls)
    for (const type of Object.keys(entry.rpc_type_service_configs)) {
      if (!Object.hasOwn(RPC_TYPES, type.toLowerCase()))
        refuse(`must be one of ${Object.keys(RPC_TYPES).join(', ')}`, 'rpc_type_service_configs', type)
    }
  }
}

function serviceOf(entry: Settings['suppliers'][number], file: Settings): ServiceConfig {
  const backends = Object.entries(entry.rpc_type_service_configs).map(([type, one]) => [
    type.toLowerCase() as RpcType,
    one,
  ])
  return {
    id: entry.service_id,
    listen: entry.listen_url.address,
    tls: entry.tls,
    keyNames: entry.signing_key_names.length > 0 ? entry.signing_key_names : file.default_signing_key_names,
    refusalStatuses: file.refusal_status_codes,
    backend: entry.service_config,
    backendsByRpcType: Object.fromEntries(backends),
    // In Go a zero is the same as no value.
    timeoutMs: 1000 * (entry.request_timeout_seconds || file.default_request_timeout_seconds || 10),
    streamTimeoutMs: 1000 * (entry.stream_timeout_seconds || file.default_stream_timeout_seconds || 600),
    maxBodyBytes: entry.max_body_size ?? file.default_max_body_size,
  }
}

async function loadPoktrollConfig(path: string, text?: string): Promise<LoadedConfig<RelayMinerConfig>> {
  const { config: file, warnings } = await loadYaml(
    path,
    relayMinerFile.superRefine(checkSuppliers, { when: ({ issues }) => issues.length === 0 }),
    { text },
  )
  const {
    tx_node_rpc_url: txUrls,
    query_node_rpc_url: queryUrls = [],
    query_node_grpc_url: grpcUrls,
  } = file.pocket_node
  const config = {
    rpcUrls: [...new Set([...txUrls, ...queryUrls])],
    grpcUrls: [...new Set(grpcUrls)],
    storePath: expandHome(/^:memory(_pebble)?:$/.test(file.smt_store_path) ? DEFAULT_STORE_PATH : file.smt_store_path),
    persist: !file.disable_smt_persistence,
    overServicing: file.enable_over_servicing,
    claimUnprofitable: file.claim_unprofitable_sessions,
    ledgerMaxSessions: file.ledger_max_sessions,
    services: file.suppliers.map((entry) => serviceOf(entry, file)),
    metrics: file.metrics,
    ping: file.ping,
    pprof: file.pprof,
    admin: file.admin,
  }
  return { config, warnings }
}

/**
 * Reads the YAML of poktroll's RelayMiner, or pocket-relay-miner's relayer or standalone file, with its miner's file at
 * `minerPath`. It opens no key and no connection. With `text`, `path` is only a name for messages.
 * @throws `config/unreadable`, and `config/invalid` with every problem and its line.
 */
export async function loadRelayMinerConfig(
  path: string,
  text?: string,
  { minerPath }: { minerPath?: string } = {},
): Promise<LoadedConfig<RelayMinerConfig>> {
  // It is read once, since it may be a pipe.
  const contents = await readText(path, text)
  const { top } = await outlineOf(path, contents)
  if (minerPath && !isHaFile(top))
    throw new RingsumError('config/invalid', `${path} is not pocket-relay-miner's, so it has no miner's file.`)
  const { config, warnings } = isHaFile(top)
    ? await loadHaConfig(path, { text: contents, top, minerPath })
    : await loadPoktrollConfig(path, contents)
  const unstakable = config.services.flatMap(({ id }, i) =>
    isServiceId(id) ? [] : `${path}: service ${i + 1} will get no relays, since an id on the chain ${SERVICE_ID_RULE}`,
  )
  return { config, warnings: [...warnings, ...unstakable] }
}

const TEMPLATE = `# The names of the operator keys in the keyring.
default_signing_key_names: [supplier]
# Mined relays wait here until they are paid. Losing this folder after a claim gets the supplier slashed.
smt_store_path: ~/.pocket/smt
# Refusals go out with status 429, 403 or 5xx. With status 200, PATH bans the supplier for 15 minutes.
refusal_status_codes: true
pocket_node:
  tx_node_rpc_url: tcp://127.0.0.1:26657
  query_node_grpc_url: tcp://127.0.0.1:9090
metrics:
  enabled: false
  addr: 127.0.0.1:9091
# For the status page, and the sessions and earnings commands. It only shows, and asks for no password.
admin:
  enabled: true
  addr: 127.0.0.1:9093
suppliers:
  - service_id: eth
    # Where the URL that the supplier staked must lead.
    listen_url: http://127.0.0.1:8500
    service_config:
      backend_url: http://127.0.0.1:8545
`

/** The template and the JSON Schema of a relayminer's file. */
export const relayMinerFormat: ConfigFileFormat = {
  template: TEMPLATE,
  jsonSchema: () => editorSchemaOf(relayMinerFile),
}
