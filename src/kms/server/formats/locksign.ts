import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import * as z from 'zod'
import { RingsumError } from '../../../errors/index.js'
import { flag, name, oneOf, sideListener, wholeNumber } from '../../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadToml } from '../../../internal/node/host/config-file.js'
import { expandHome } from '../../../internal/node/host/files.js'
import type { ConfigFormat, SignerConfig } from '../settings.js'
import { accessFields, readAccess } from './access.js'
import { portNumber } from './own.js'
import { amount, readPolicy } from './policy.js'
import { ethereumSection, solanaSection, walletApis } from './wallet-apis.js'

const USUAL_POLICY = './config/policies.json'

const path = name.transform(expandHome)
const table = <S extends z.ZodRawShape>(fields: S) => z.strictObject(fields).prefault({} as never)

const schema = z.strictObject({
  server: table({
    listen_addr: name.default('127.0.0.1'),
    port: portNumber.default(50_051),
    use_unix_socket: flag.default(false),
    unix_socket: path.default('/var/run/locksign/locksign.sock'),
    tls_enabled: flag.default(false),
    tls_cert: path.optional(),
    tls_key: path.optional(),
    tls_client_ca: path.optional(),
    max_connections: wholeNumber.refine(Boolean, 'must be at least 1').optional(),
  }).refine(
    ({ tls_enabled, tls_cert, tls_key }) => !tls_enabled || (tls_cert && tls_key),
    'needs tls_cert and tls_key',
  ),
  storage: table({
    keystore_path: path.default('./data/keys'),
    encryption_algorithm: oneOf('aes-256-gcm').optional(),
    kdf_iterations: amount.optional(),
  }),
  security: table({
    enable_mlock: flag.optional(),
    disable_core_dumps: flag.default(true),
    max_key_age_days: wholeNumber.optional(),
    require_master_password: flag.optional(),
  }),
  policy: table({
    enabled: flag.default(true),
    rules_path: path.optional(),
    default_daily_limit: amount.optional(),
    require_2fa_above: amount.optional(),
  }),
  logging: table({
    level: oneOf('trace', 'debug', 'info', 'warn', 'error').optional(),
    format: oneOf('pretty', 'json').optional(),
    file: path.optional(),
  }),
  ...accessFields,
  ethereum: ethereumSection,
  solana: solanaSection,
  metrics: sideListener,
})

/** `LOCKSIGN__SERVER__PORT` is `port` in `[server]`. */
function override(tables: Record<string, unknown>): void {
  for (const [variable, value] of Object.entries(process.env)) {
    const [, table, key] = /^locksign__([a-z]+)__([a-z]\w*)$/.exec(variable.toLowerCase()) ?? []
    if (table && key) tables[table] = { ...(tables[table] as object), [key]: value }
  }
}

/** As in locksign, paths are relative to the working folder. */
function settingsOf({ config, warnings }: LoadedConfig<z.output<typeof schema>>): LoadedConfig<SignerConfig> {
  const { server, storage, security, policy, logging } = config
  const rulesFile = policy.rules_path ?? (existsSync(USUAL_POLICY) ? USUAL_POLICY : undefined)
  const defaults = { defaultDailyLimit: policy.default_daily_limit, defaultSecondFactorAbove: policy.require_2fa_above }
  const evmChainId = config.ethereum.chain_id
  const tls = {
    certFile: server.tls_cert as string,
    keyFile: server.tls_key as string,
    clientCaFile: server.tls_client_ca,
  }
  const settings: SignerConfig = {
    port: {
      address: server.use_unix_socket ? { path: server.unix_socket } : { host: server.listen_addr, port: server.port },
      tls: server.tls_enabled ? tls : undefined,
      maxConnections: server.max_connections,
    },
    allowUnauthenticated: config.allow_unauthenticated,
    // Beside the keystore, which may be mounted read-only.
    dataDir: join(dirname(resolve(storage.keystore_path)), 'ringsum'),
    keystore: { path: storage.keystore_path },
    keys: [],
    features: walletApis(config),
    rules: async () => ({
      ...(await readAccess(config)),
      policy: await (policy.enabled
        ? readPolicy(rulesFile, { ...defaults, evmChainId })
        : readPolicy(undefined, { evmChainId })),
    }),
    maxKeyAgeDays: security.max_key_age_days,
    allowCoreDumps: !security.disable_core_dumps,
    metrics: config.metrics,
    log: { level: logging.level, file: logging.file },
  }
  const noRules = policy.enabled ? `there is no ${USUAL_POLICY}` : 'policy.enabled is false'
  return {
    config: settings,
    warnings: [...warnings, ...(policy.enabled && rulesFile ? [] : [`no policy file applies: ${noRules}`])],
  }
}

/** Otherwise a file of ours that lacks its version would start with locksign's defaults, and without its policy. */
const isLocksigns = (keys: readonly string[]): boolean =>
  keys.some((key) => /^(server|storage|security|logging)$/.test(key)) || keys.every((key) => key in schema.shape)

export const locksignFormat: ConfigFormat = {
  name: 'locksign',
  matches: ({ syntax, top }) => syntax === 'toml' && !('version' in top) && isLocksigns(Object.keys(top)),
  load: async (file) => settingsOf(await loadToml(file, schema, { override })),
}

/** locksign runs without a file too. */
export function locksignDefaults(): LoadedConfig<SignerConfig> {
  const tables = {}
  override(tables)
  const { data, error } = schema.safeParse(tables)
  if (data) return settingsOf({ config: data, warnings: [] })
  const problems = error.issues.map(({ path, message }) => `LOCKSIGN__${path.join('__').toUpperCase()}: ${message}`)
  throw new RingsumError('config/invalid', problems.join('\n'))
}
