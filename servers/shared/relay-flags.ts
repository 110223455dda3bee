import { type Command, Option } from 'commander'
import { destination, pino } from 'pino'
import type { Logger } from 'ringsum'
import { createNobleEngine, type Engine } from 'ringsum/curve'
import { RingsumError } from 'ringsum/errors'
import { integerOption } from './cli.js'
import { defaultWorkers } from './cores.js'

const BY_CORES = 'one for each core, but 1 on two cores'

export const DEFAULT_HOME = '~/.pocket'

/** The flags that `start` has in both the relayminer and the gateway. */
export interface RelayFlags {
  config: string
  home: string
  keyringBackend?: 'test' | 'file'
  keystore?: string
  passwordFile?: string
  engine: 'kernel' | 'noble'
  workers: number
  maxHeldMib: number
  logLevel: string
  logOutput?: string
}

export const withKeystoreFlags = (command: Command): Command =>
  command
    .option('--keystore <dir>', "take keys from ringsum-signer's keystore, in place of the keyring")
    .option('--password-file <file>', "holds the keystore's password; default: RINGSUM_KEYSTORE_PASSWORD, or a prompt")

/** With `configDefault`, which says where else the settings come from, `--config` may be left out. */
export function withRelayFlags(command: Command, configDefault?: string): Command {
  const about = `the config file${configDefault ? `; default: ${configDefault}` : ''}`
  return withKeystoreFlags(command)
    .addOption(new Option('--config <file>', about).makeOptionMandatory(!configDefault))
    .option('--home <dir>', "pocketd's folder, which holds the keyring", DEFAULT_HOME)
    .addOption(
      new Option('--keyring-backend <backend>', 'default: file, or test if only that exists').choices(['file', 'test']),
    )
    .option('--log-output <path>', 'a file to append to, stderr or discard; default: standard output')
    .addOption(integerOption('--workers <n>', 'processes that serve', 1, 256).default(defaultWorkers(), BY_CORES))
    .addOption(integerOption('--max-held-mib <n>', 'MiB that each process holds for callers', 1, 2 ** 20).default(256))
    .addOption(
      new Option('--engine <name>', 'the curve code for relays').choices(['kernel', 'noble']).default('kernel'),
    )
    .addOption(
      new Option('--log-level <level>', 'the least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
}

/** A server that is given no engine uses the kernel. */
export const engineFor = ({ engine }: RelayFlags): Engine | undefined =>
  engine === 'noble' ? createNobleEngine() : undefined

function logStream(output: string): ReturnType<typeof destination> {
  try {
    // A log that cannot be written, as on a full disk, must not stop the server, nor pile up in memory.
    return destination({ dest: { '-': 1, stderr: 2 }[output] ?? output, sync: true, maxLength: 2 ** 24 }).on(
      'error',
      () => {},
    )
  } catch (error) {
    throw new RingsumError(
      'argument/invalid',
      `Could not open the log ${output} (${(error as NodeJS.ErrnoException).code}).`,
    )
  }
}

/** One line of JSON for each event. */
export function loggerFor({ logLevel, logOutput = '-' }: Pick<RelayFlags, 'logLevel' | 'logOutput'>): Logger {
  if (logOutput === 'discard') return pino({ enabled: false })
  const formatters = { level: (level: string) => ({ level }) }
  return pino(
    { level: logLevel, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters },
    logStream(logOutput),
  )
}
