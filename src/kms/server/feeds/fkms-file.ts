import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { parseEnv } from 'node:util'
import * as z from 'zod'
import { name, sideListener } from '../../../internal/node/host/config-fields.js'
import { type LoadedConfig, loadToml } from '../../../internal/node/host/config-file.js'
import { expandHome, readNamedFile } from '../../../internal/node/host/files.js'
import { accessFields, readAccess } from '../formats/access.js'
import { portNumber } from '../formats/own.js'
import type { ConfigFormat, SignerConfig } from '../settings.js'
import { keySourceOf, signerEntry } from './fkms-keys.js'
import { checkTrust, feedSettingsOf, serveFeeds, trustFields, uncheckedIn } from './settings.js'

const LOG_LEVELS: Readonly<Record<string, string>> = { trace: 'debug', debug: 'debug', warn: 'warn', error: 'error' }

const schema = z
  .strictObject({
    server: z
      .strictObject({
        host: name.default('127.0.0.1'),
        port: portNumber.default(50_051),
        tls: z.strictObject({ cert_file: name, key_file: name }).optional(),
      })
      .prefault({}),
    logging: z.strictObject({ log_level: z.string().default('') }).prefault({}),
    signer_config: z.strictObject({ local_signer_configs: z.array(signerEntry).default([]) }),
    // Files from before fkms could verify have no such table.
    tss: z.strictObject(trustFields).prefault({ enable_verify: 'false' }),
    data_dir: name.optional(),
    metrics: sideListener,
    ...accessFields,
  })
  .superRefine(({ tss, signer_config }, context) =>
    checkTrust(tss, signer_config.local_signer_configs, (key, message) =>
      context.addIssue({ code: 'custom', path: ['tss', key], message }),
    ),
  )

/** The environment wins, then the working folder's file, then the one beside the config. */
async function loadDotEnv(configFolder: string): Promise<void> {
  for (const path of [resolve('.env'), resolve(configFolder, '.env')].filter(existsSync)) {
    const variables = Object.entries(parseEnv(await readNamedFile(path, 'the variables')))
    for (const [variable, value] of variables) process.env[variable] ??= value
  }
}

export async function loadFkmsFile(file: string): Promise<LoadedConfig<SignerConfig>> {
  const { config: given, warnings } = await loadToml(file, schema)
  await loadDotEnv(dirname(file))
  const pathOf = (path: string): string => resolve(dirname(file), expandHome(path))
  const entries = given.signer_config.local_signer_configs.map((entry, i) => ({
    ...entry,
    key: entry.id ?? `${entry.chain_type}-${i + 1}`,
  }))
  const feeds = feedSettingsOf(given.tss, entries)
  const { host, port, tls } = given.server
  const warning = entries.length === 0 ? 'there are no signers yet' : uncheckedIn(feeds)
  return {
    config: {
      port: { address: { host, port }, tls: tls && { certFile: pathOf(tls.cert_file), keyFile: pathOf(tls.key_file) } },
      allowUnauthenticated: given.allow_unauthenticated,
      dataDir: given.data_dir ? pathOf(given.data_dir) : resolve(`${file}.data`),
      keys: entries.map((entry) => keySourceOf(entry, pathOf)),
      features: [serveFeeds(feeds)],
      rules: () => readAccess(given, pathOf),
      metrics: given.metrics,
      log: { level: LOG_LEVELS[given.logging.log_level.toLowerCase()] },
    },
    warnings: warning ? [...warnings, `${file}: ${warning}`] : warnings,
  }
}

/** Band's fkms. */
export const fkmsFormat: ConfigFormat = {
  name: 'fkms',
  matches: ({ syntax, top }) => syntax === 'toml' && 'signer_config' in top,
  load: loadFkmsFile,
}

export const FKMS_TEMPLATE = `[server]
host = "127.0.0.1"
port = 50051

[logging]
log_level = "info"

[signer_config]

# [[signer_config.local_signer_configs]]
# type = "private_key"
# env_variable = "PRIVATE_KEY_1"
# encoding = "hex"
# chain_type = "xrpl"
#
# [[signer_config.local_signer_configs.routes]]
# tunnel_id = 1
# destination_chain = "xrpl-mainnet"
# destination_address = "<account>:<oracle id>"
# max_fee = 100
# max_age_seconds = 300

[tss]
# Until this is true, whoever can call may have any prices signed.
enable_verify = false
# source_chain_id = "laozi-mainnet"

# [[tss.groups]]
# public_key = "<66 hex digits>"
`
