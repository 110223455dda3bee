import type { Backend, ServiceOptions } from 'ringsum/miner'
import { RPC_TYPES, type RpcType } from 'ringsum/relay'
import { isServiceId } from 'ringsum/session'
import * as z from 'zod'
import {
  type Address,
  byteSize,
  expandHome,
  flag,
  listenUrl,
  name,
  nodeUrl,
  sideListener,
  url,
  wholeNumber,
} from '../shared/config-fields.js'
import { type Loaded, loadYaml } from '../shared/config-file.js'

// poktroll's RelayMiner YAML.

/** One entry of `suppliers`. */
export interface ServiceConfig extends Omit<ServiceOptions, 'operators'> {
  id: string
  listen: Address
  keyNames: string[]
  maxBodyBytes: number
}

export interface RelayMinerConfig {
  rpcUrl: string
  grpcUrl: string
  storePath: string
  overServicing: boolean
  services: ServiceConfig[]
  metrics?: Address
  ping?: Address
}

const backend = z
  .strictObject({
    backend_url: url('http', 'https', 'ws', 'wss'),
    authentication: z.strictObject({ username: z.string().default(''), password: z.string().default('') }).optional(),
    headers: z.record(z.string(), z.string().default('')).optional(),
    forward_pocket_headers: flag.default(false),
  })
  .transform(
    ({ backend_url, authentication, headers, forward_pocket_headers }): Backend => ({
      // A server that takes WebSockets takes HTTP at the same place.
      url: backend_url.replace(/^ws/, 'http'),
      authentication: authentication?.username ? authentication : undefined,
      headers,
      forwardPocketHeaders: forward_pocket_headers,
    }),
  )

const supplier = z.strictObject({
  service_id: name.refine(isServiceId, 'must be 1 to 42 letters, digits, dashes or underscores'),
  listen_url: listenUrl,
  signing_key_names: z.array(name).default([]),
  request_timeout_seconds: wholeNumber.optional(),
  max_body_size: byteSize.optional(),
  x_forwarded_host_lookup: flag.optional(),
  service_config: backend,
  rpc_type_service_configs: z.record(z.string(), backend).default({}),
})

const settings = z.strictObject({
  default_signing_key_names: z.array(name).default([]),
  smt_store_path: name,
  disable_smt_persistence: flag.default(false),
  enable_over_servicing: flag.default(false),
  default_request_timeout_seconds: wholeNumber.optional(),
  default_max_body_size: byteSize.default(20 * 2 ** 20),
  pocket_node: z.strictObject({
    tx_node_rpc_url: nodeUrl,
    query_node_grpc_url: nodeUrl,
    query_node_rpc_url: nodeUrl.optional(),
  }),
  metrics: sideListener,
  ping: sideListener,
  pprof: sideListener,
  suppliers: z.array(supplier).min(1, 'must list at least one service'),
  // These tune poktroll's queues and its late checks. We have neither, so any value is as good as another.
  enable_eager_relay_request_validation: flag.optional(),
  served_relays_buffer_size: z.string().optional(),
  mining_pipeline_buffer_size: z.string().optional(),
  mining_workers: z.string().optional(),
})

type Settings = z.infer<typeof settings>

function checkSuppliers({ suppliers, default_signing_key_names }: Settings, context: z.RefinementCtx): void {
  for (const [i, entry] of suppliers.entries()) {
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: 'custom', path: ['suppliers', i, ...path], message })
    if (suppliers.findIndex((other) => other.service_id === entry.service_id) < i)
      refuse('is listed twice', 'service_id')
    if (entry.signing_key_names.length + default_signing_key_names.length === 0) {
      refuse('is required, unless default_signing_key_names is set', 'signing_key_names')
    }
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
    listen: entry.listen_url,
    keyNames: entry.signing_key_names.length > 0 ? entry.signing_key_names : file.default_signing_key_names,
    backend: entry.service_config,
    backendsByRpcType: Object.fromEntries(backends),
    // In Go a zero is the same as no value.
    timeoutMs: 1000 * (entry.request_timeout_seconds || file.default_request_timeout_seconds || 10),
    maxBodyBytes: entry.max_body_size ?? file.default_max_body_size,
  }
}

function unsupportedIn(file: Settings, services: readonly ServiceConfig[]): string[] {
  const { tx_node_rpc_url, query_node_rpc_url = tx_node_rpc_url } = file.pocket_node
  const unserved = (type: RpcType): boolean => services.some(({ backendsByRpcType }) => backendsByRpcType?.[type])
  return [
    file.pprof && 'pprof is not served',
    file.disable_smt_persistence && 'disable_smt_persistence is ignored: relays are always stored',
    query_node_rpc_url !== tx_node_rpc_url && 'query_node_rpc_url is ignored: blocks are followed on tx_node_rpc_url',
    unserved('websocket') && 'WebSocket relays are not served',
    unserved('grpc') && 'gRPC relays are not served',
  ].filter((warning) => typeof warning === 'string')
}

export async function loadRelayMinerConfig(path: string): Promise<Loaded<RelayMinerConfig>> {
  const { config: file, warnings } = await loadYaml(
    path,
    settings.superRefine(checkSuppliers, { when: ({ issues }) => issues.length === 0 }),
  )
  const services = file.suppliers.map((entry) => serviceOf(entry, file))
  const config = {
    rpcUrl: file.pocket_node.tx_node_rpc_url,
    grpcUrl: file.pocket_node.query_node_grpc_url,
    storePath: expandHome(/^:memory(_pebble)?:$/.test(file.smt_store_path) ? '~/.pocket/smt' : file.smt_store_path),
    overServicing: file.enable_over_servicing,
    services,
    metrics: file.metrics,
    ping: file.ping,
  }
  return { config, warnings: [...warnings, ...unsupportedIn(file, services).map((text) => `${path}: ${text}`)] }
}

export const TEMPLATE = `# The names of the operator keys in the keyring.
default_signing_key_names: [supplier]
# Mined relays wait here until they are paid. Losing this folder after a claim gets the supplier slashed.
smt_store_path: ~/.pocket/smt
pocket_node:
  tx_node_rpc_url: tcp://127.0.0.1:26657
  query_node_grpc_url: tcp://127.0.0.1:9090
metrics:
  enabled: false
  addr: 127.0.0.1:9091
suppliers:
  - service_id: eth
    # Where the URL that the supplier staked must lead.
    listen_url: http://127.0.0.1:8500
    service_config:
      backend_url: http://127.0.0.1:8545
`
