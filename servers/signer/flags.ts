import { type Command, InvalidArgumentError, Option } from 'commander'
import { checkSignerConfig, loadSignerConfig, type SignerConfig, type SignerServerOptions } from 'ringsum/kms/server'
import { type Address, type LoadedConfig, parseAddress } from 'ringsum/server'
import { loggerFor } from '../shared/relay-flags.js'
import { keystorePassword } from '../shared/secrets.js'

export interface ConfigFlags {
  config?: string
  dataDir?: string
  passwordFile?: string
  json?: boolean
}

export const withDataFlags = (command: Command): Command =>
  command
    .option('--config <file>', 'default: the one that `start` would find')
    .addOption(new Option('--data-dir <dir>', "in place of the config's").env('RINGSUM_DATA_DIR'))

export const withDataDir = (config: SignerConfig, { dataDir }: ConfigFlags): SignerConfig =>
  dataDir === undefined ? config : { ...config, dataDir, keepsNoData: false }

export const configFor = async (flags: ConfigFlags): Promise<SignerConfig> =>
  withDataDir((await loadSignerConfig(flags.config)).config, flags)

export const dataDirFor = async (flags: ConfigFlags): Promise<string> =>
  flags.dataDir ?? (await configFor(flags)).dataDir

/** The options for a command that prints its result, and so logs to standard error. */
export const optionsFor = (
  { passwordFile }: ConfigFlags,
  { keystore }: Partial<SignerConfig>,
): SignerServerOptions => ({
  password: () => keystorePassword(passwordFile ?? keystore?.passwordFile),
  logger: loggerFor({ logLevel: 'warn', logOutput: 'stderr' }),
})

/** It never prompts, so the keystore is opened only if its password is in a file or a variable. */
export async function checked({ config, warnings }: LoadedConfig<SignerConfig>): Promise<LoadedConfig<SignerConfig>> {
  const password = process.env.RINGSUM_KEYSTORE_PASSWORD ?? process.env.LOCKSIGN_MASTER_PASSWORD
  const options = { ...optionsFor({}, config), password: config.keystore?.passwordFile ? undefined : password }
  const found = await checkSignerConfig(withDataDir(config, { dataDir: process.env.RINGSUM_DATA_DIR }), options)
  return { config, warnings: [...warnings, ...found] }
}

export function address(text: string): Address {
  const parsed = parseAddress(text)
  if (parsed) return parsed
  throw new InvalidArgumentError('Expected a host and a port, such as 127.0.0.1:9095.')
}

export function height(text: string): bigint {
  if (/^\d{1,18}$/.test(text)) return BigInt(text)
  throw new InvalidArgumentError('It must be a height, written out in digits.')
}
