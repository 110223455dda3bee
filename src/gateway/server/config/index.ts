import { messageOf, RingsumError } from '../../../errors/index.js'
import { type LoadedConfig, loadYaml, outlineOf } from '../../../internal/node/host/config-file.js'
import { type ConfigFileFormat, editorSchemaOf } from '../../../internal/node/host/config-schema.js'
import { createGateway } from '../../index.js'
import { GUARDS } from './additions.js'
import { appGateFile } from './appgate.js'
import { oldPathFile, pathFile } from './path.js'
import type { GatewayConfig } from './types.js'
import { takeUnusedKeys } from './unused-keys.js'

export type { GatewayConfig } from './types.js'

/** The SDK is the judge of its own options. With no service to pay for, a gateway sends nothing. */
async function checkRules(file: string, config: GatewayConfig): Promise<void> {
  const refuse = (): Promise<never> => Promise.reject(new Error('This gateway only checks its rules.'))
  try {
    const protocol = { services: async () => [], endpoints: refuse }
    await createGateway({ ...config.rules(), protocol, http: { send: refuse, close: async () => {} } }).close()
  } catch (error) {
    throw new RingsumError('config/invalid', `${file}: ${messageOf(error)}`)
  }
}

function quotaWarnings(file: string, { dataDir, rules }: GatewayConfig): string[] {
  const hasQuota = rules().apiKeys?.some((key) => (key.dailyQuota ?? key.monthlyQuota) !== undefined)
  return hasQuota && !dataDir ? [`${file}: without data_dir, quotas start again whenever the gateway does`] : []
}

/**
 * Reads PATH's YAML or AppGate's. It opens no key and no connection. With `text`, `file` is only a name for messages.
 * @throws `config/unreadable`, and `config/invalid` with every problem and its line.
 */
export async function loadGatewayConfig(file: string, text?: string): Promise<LoadedConfig<GatewayConfig>> {
  const { top } = await outlineOf(file, text)
  const isPath = 'gateway_config' in top || 'full_node_config' in top
  const schema = isPath ? pathFile : 'shannon_config' in top ? oldPathFile : appGateFile
  const unused: string[] = []
  const { config, warnings } = await loadYaml(file, schema, {
    text,
    strict: GUARDS,
    override: (value) => unused.push(...takeUnusedKeys(value).map((warning) => `${file}: ${warning}`)),
  })
  await checkRules(file, config)
  return { config, warnings: [...warnings, ...unused, ...quotaWarnings(file, config)] }
}

const TEMPLATE = `# PATH's format. An AppGate file works too.
full_node_config:
  rpc_url: http://127.0.0.1:26657
  grpc_config:
    host_port: 127.0.0.1:9090
    insecure: true
gateway_config:
  # delegated: each request names the application that pays, in the header App-Address.
  # centralized: the applications in owned_apps_addresses pay. Either way they must delegate to this gateway.
  gateway_mode: delegated
  # The key's name in the keyring. gateway_private_key_hex takes the key itself.
  gateway_key_name: gateway
  defaults:
    # Calls such as admin_addPeer and personal_unlockAccount never reach a supplier or a fallback.
    refuse_admin_methods: true
  services:
    - id: eth
      type: evm
      aliases: [ethereum]
      # Equal calls share a relay, and answers that cannot change are kept.
      cache: { enabled: true }
router_config:
  # On every interface, unless you pass --host. Without api_keys, whoever can reach it can spend the stake.
  port: 3069
metrics_config:
  prometheus_addr: 127.0.0.1:9092
# api_keys:
#   - { name: my-app, key: a-long-random-text, requests_per_second: 100, monthly_quota: 1000000 }
# Usage is counted in this folder, for \`ringsum-gateway usage\`. It also keeps bans, and keys made through the admin port.
# data_dir: ~/.pocket/gateway
`

/** The template and the JSON Schema of a gateway's file, in PATH's format. */
export const gatewayFormat: ConfigFileFormat = { template: TEMPLATE, jsonSchema: () => editorSchemaOf(pathFile) }
