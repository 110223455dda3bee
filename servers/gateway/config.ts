import type { GatewayOptions } from 'ringsum/gateway'
import * as z from 'zod'
import { type Address, flag, listenUrl, name, nodeUrl, sideListener } from '../shared/config-fields.js'
import { type Loaded, loadYaml } from '../shared/config-file.js'

// The YAML of poktroll's AppGate server.

export interface GatewayConfig {
  rpcUrl: string
  grpcUrl: string
  keyName: string
  mode: GatewayOptions['mode']
  listen: Address
  metrics?: Address
}

const settings = z.strictObject({
  self_signing: flag.default(false),
  signing_key: name.refine(
    (text) => !/^(0x)?[0-9a-f]{64}$/i.test(text),
    "must be a key's name in the keyring, not the key",
  ),
  listening_endpoint: listenUrl,
  query_node_rpc_url: nodeUrl,
  query_node_grpc_url: nodeUrl,
  metrics: sideListener,
  pprof: sideListener,
})

export async function loadGatewayConfig(path: string): Promise<Loaded<GatewayConfig>> {
  const { config: file, warnings } = await loadYaml(path, settings)
  const config: GatewayConfig = {
    rpcUrl: file.query_node_rpc_url,
    grpcUrl: file.query_node_grpc_url,
    keyName: file.signing_key,
    mode: file.self_signing ? 'self-signing' : 'delegated',
    listen: file.listening_endpoint,
    metrics: file.metrics,
  }
  return { config, warnings: file.pprof ? [...warnings, `${path}: pprof is not served`] : warnings }
}

export const TEMPLATE = `# true: the key is an application's, and pays for every request.
# false: the key is a gateway's, and each request names a delegating application in ?applicationAddr=.
self_signing: true
# The key's name in the keyring.
signing_key: app
# Whoever can reach this address can spend the stake.
listening_endpoint: http://127.0.0.1:3069
query_node_rpc_url: tcp://127.0.0.1:26657
query_node_grpc_url: tcp://127.0.0.1:9090
metrics:
  enabled: false
  addr: 127.0.0.1:9092
`
