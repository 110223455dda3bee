import { dirname, resolve } from 'node:path'
import * as z from 'zod'
import { adminListener, flag, name, sideListener, url, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { loadToml, loadYaml, outlineOf } from '../../../internal/node/host/config-file.js'
import { expandHome } from '../../../internal/node/host/files.js'
import { hashSignerApi } from '../../index.js'
import type { ConfigFormat, Feature, SignerConfig, SignerPort } from '../settings.js'
import { accessFields, readAccess } from './access.js'
import { deviceKey, deviceKeySource } from './device-keys.js'
import { amount, readPolicy } from './policy.js'
import { type Addition, SECTIONS } from './sections.js'
import { ethereumSection, solanaSection, walletApis } from './wallet-apis.js'

export const portNumber = wholeNumber.refine((port) => port <= 65_535, 'must be a port, up to 65535')

const listen = z.strictObject({
  host: name.default('127.0.0.1'),
  port: portNumber.default(50_051),
  unix_socket: name.optional(),
  tls: z.strictObject({ cert_file: name, key_file: name, client_ca_file: name.optional() }).optional(),
  max_connections: wholeNumber.refine(Boolean, 'must be at least 1').optional(),
  allowed_origins: z.array(name).optional(),
  allowed_hosts: z.array(name).optional(),
})

const fields = z.strictObject({
  version: z.literal('1', 'must be 1, in a file of ours'),
  listen: listen.prefault({}),
  data_dir: name.default('data'),
  keystore: z
    .strictObject({ path: name, password_file: name.optional(), disabled: z.array(name).optional() })
    .optional(),
  keys: z.array(deviceKey).default([]),
  ethereum: ethereumSection,
  solana: solanaSection,
  hash_signer: z.strictObject({ key: name }).optional(),
  ...accessFields,
  policy: z
    .strictObject({
      file: name.optional(),
      default_daily_limit: amount.optional(),
      require_2fa_above: amount.optional(),
      deny_by_default: flag.optional(),
    })
    .prefault({}),
  approvals: z.strictObject({ webhook_url: url('https', 'http'), webhook_secret_env: name.optional() }).optional(),
  max_key_age_days: wholeNumber.optional(),
  allow_core_dumps: flag.optional(),
  metrics: sideListener,
  admin: adminListener,
})

const sections = Object.fromEntries(Object.entries(SECTIONS).map(([name, schema]) => [name, schema.optional()]))

export const ownFile = z.strictObject({ ...sections, ...fields.shape })

type PathOf = (path: string) => string

function portOf({ host, port, unix_socket, tls, ...rest }: z.output<typeof listen>, pathOf: PathOf): SignerPort {
  return {
    address: unix_socket ? { path: pathOf(unix_socket) } : { host, port },
    tls: tls && {
      certFile: pathOf(tls.cert_file),
      keyFile: pathOf(tls.key_file),
      clientCaFile: tls.client_ca_file && pathOf(tls.client_ca_file),
    },
    maxConnections: rest.max_connections,
    allowedOrigins: rest.allowed_origins,
    allowedHosts: rest.allowed_hosts,
  }
}

function settingsOf(given: z.output<typeof fields> & Record<string, unknown>, pathOf: PathOf): SignerConfig {
  const { policy, keystore, hash_signer, approvals } = given
  const hashSigner: Feature = ({ kms }) => hash_signer && hashSignerApi(kms, { keyId: hash_signer.key })
  const additions = Object.keys(SECTIONS).flatMap((section) => (given[section] as Addition | undefined)?.(pathOf) ?? [])
  return {
    port: portOf(given.listen, pathOf),
    allowUnauthenticated: given.allow_unauthenticated,
    dataDir: pathOf(given.data_dir),
    keystore: keystore && {
      path: pathOf(keystore.path),
      passwordFile: keystore.password_file && pathOf(keystore.password_file),
      disabled: keystore.disabled,
    },
    keys: [...given.keys.map((key) => deviceKeySource(key, pathOf)), ...additions.flatMap(({ keys = [] }) => keys)],
    features: [...walletApis(given), hashSigner, ...additions.flatMap(({ features = [] }) => features)],
    cosmos: additions.find(({ cosmos }) => cosmos)?.cosmos,
    rules: async () => ({
      ...(await readAccess(given, pathOf)),
      policy: await readPolicy(policy.file && pathOf(policy.file), {
        defaultDailyLimit: policy.default_daily_limit,
        defaultSecondFactorAbove: policy.require_2fa_above,
        denyByDefault: policy.deny_by_default,
        evmChainId: given.ethereum.chain_id,
      }),
    }),
    approvalWebhook: approvals && { url: approvals.webhook_url, secretVariable: approvals.webhook_secret_env },
    maxKeyAgeDays: given.max_key_age_days,
    allowCoreDumps: given.allow_core_dumps,
    metrics: given.metrics,
    admin: given.admin,
  }
}

/** In YAML or TOML. Its paths are relative to the file, so that limits do not depend on where the signer is started. */
export const ownFormat: Pick<ConfigFormat, 'load'> = {
  async load(file) {
    const load = (await outlineOf(file)).syntax === 'toml' ? loadToml : loadYaml
    const { config, warnings } = await load(file, ownFile, { strict: true })
    return { config: settingsOf(config, (path) => resolve(dirname(file), expandHome(path))), warnings }
  },
}

export const TEMPLATE = `version: 1

listen:
  host: 127.0.0.1
  port: 50051

# Limits, used nonces, second factors and the audit log.
data_dir: data

# \`ringsum-signer key generate <id>\` adds a key to it.
keystore:
  path: keys
  # password_file: password

# ethereum:
#   chain_id: 1
#   node_url: http://127.0.0.1:8545

policy:
  # A wallet key signs nothing until the policy file has an entry for it, and then only what its rules provide for.
  deny_by_default: true
  # file: policies.json
  default_daily_limit: 1000000000000000000 # wei, so 1 ETH

# With no callers there is no authentication. \`ringsum-signer api-key\` prints an entry.
callers: []

metrics:
  enabled: false
  addr: 127.0.0.1:9092

# The status page. It needs a token, here or in RINGSUM_ADMIN_TOKEN.
admin:
  enabled: false
  addr: 127.0.0.1:9095
`
