import { join } from 'node:path'
import * as z from 'zod'
import { hostAndPort, kindsBy, oneOf } from '../../../internal/node/host/config-fields.js'
import { loadYaml } from '../../../internal/node/host/config-file.js'
import type { ConfigFormat, KeySource } from '../settings.js'
import * as devices from '../validator/devices.js'
import { withCosmos } from '../validator/feature.js'
import { chainIdPattern as chain_id_pattern, localPath } from '../validator/fields.js'
import { inheritedState, readTransactionKeys } from '../validator/saga-files.js'
import { accessFields, readAccess } from './access.js'
import { readPolicy } from './policy.js'

const consensusKey = kindsBy(
  'provider',
  z.discriminatedUnion(
    'provider',
    [
      z.strictObject({ chain_id_pattern, provider: z.literal('file'), path: localPath }),
      z.strictObject({ chain_id_pattern, provider: z.literal(['ledger', 'ledgertm']) }),
      z.strictObject({
        chain_id_pattern,
        provider: z.literal('yubihsm'),
        ...devices.yubiHsmFields,
        key: devices.objectId,
      }),
      z
        .strictObject({
          chain_id_pattern,
          provider: z.literal(['fortanix', 'fortanixdsm']),
          ...devices.fortanixFields,
          ...devices.fortanixKeyFields,
        })
        .refine(...devices.namesFortanixKey),
    ],
    'must be file, fortanix, ledger or yubihsm',
  ),
)

const schema = z.strictObject({
  loglevel: oneOf('trace', 'debug', 'info', 'warn', 'error').optional(),
  listen_grpc: hostAndPort.prefault('127.0.0.1:9090'),
  listen_http: hostAndPort.optional(),
  listen_admin: hostAndPort.optional(),
  work_dir: localPath,
  consensus_keys: z.strictObject({ keys: z.array(consensusKey).max(1000).default([]) }).prefault({}),
  // How to run a process that is no longer needed.
  tmkms: z.unknown().optional(),
  tx_keys_dir: localPath.optional(),
  descriptor_sets: z.array(localPath).default([]),
  policy_file: localPath.optional(),
  ...accessFields,
})

function deviceKey(id: string, key: z.output<typeof consensusKey>): KeySource | [] {
  if (key.provider === 'file') return []
  if (key.provider === 'yubihsm') return devices.yubiHsmKey(id, key, key.key)
  return 'api_key' in key ? devices.fortanixKey(id, key) : devices.ledgerKey(id)
}

/** Paths are relative to where the signer is started. The consensus keys are `consensus-1`, `consensus-2` and so on. */
export const sagaFormat: ConfigFormat = {
  name: 'Saga',
  matches: ({ syntax, top }) =>
    syntax === 'yaml' && !('version' in top) && ('consensus_keys' in top || 'listen_grpc' in top),
  async load(file) {
    const { config, warnings } = await loadYaml(file, schema)
    const { work_dir, tx_keys_dir } = config
    const keys = config.consensus_keys.keys.map((key, i) => ({ ...key, id: `consensus-${i + 1}` }))
    const parts = withCosmos({
      chains: [],
      keyPatterns: keys.map(({ id, chain_id_pattern }) => ({ pattern: chain_id_pattern, key: id })),
      keyFiles: keys.filter((key) => key.provider === 'file'),
      firstState: ({ chainId }) => inheritedState(work_dir, chainId),
      api: { descriptorSets: config.descriptor_sets, restPort: config.listen_http },
      admin: config.listen_admin,
    })
    const walletKeys: KeySource = () =>
      readTransactionKeys(tx_keys_dir ?? join(work_dir, 'tx_keys'), tx_keys_dir !== undefined)
    return {
      warnings,
      config: {
        ...parts,
        keys: [...parts.keys, ...keys.flatMap((key) => deviceKey(key.id, key)), walletKeys],
        port: { address: config.listen_grpc },
        dataDir: join(work_dir, 'ringsum'),
        allowUnauthenticated: config.allow_unauthenticated,
        rules: async () => ({ ...(await readAccess(config)), policy: await readPolicy(config.policy_file) }),
        log: { level: config.loglevel },
      },
    }
  },
}
