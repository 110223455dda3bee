import { type Command, Option } from 'commander'
import { pino } from 'pino'
import type { Logger } from 'ringsum'
import { createNobleEngine, type Engine } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { integerOption } from './cli.js'

/** The flags that `start` has in both the relayminer and the gateway. */
export interface RelayFlags {
  config: string
  home: string
  keyringBackend?: 'test' | 'file'
  engine: 'kernel' | 'noble'
  logLevel: string
}

export function withRelayFlags(command: Command): Command {
  return command
    .requiredOption('--config <file>', 'the YAML file')
    .option('--home <dir>', "pocketd's folder, which holds the keyring", '~/.pocket')
    .addOption(
      new Option('--keyring-backend <backend>', 'default: file, or test if only that exists').choices(['file', 'test']),
    )
    .addOption(integerOption('--workers <n>', 'processes that serve; only 1 so far', 1, 1))
    .addOption(
      new Option('--engine <name>', 'the curve code for relays').choices(['kernel', 'noble']).default('kernel'),
    )
    .addOption(
      new Option('--log-level <level>', 'the least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
}

export const engineFor = async ({ engine }: RelayFlags): Promise<Engine> =>
  engine === 'kernel' ? createKernel() : createNobleEngine()

/** One line of JSON for each event, on standard output. */
export function loggerFor({ logLevel }: RelayFlags): Logger {
  return pino({
    level: logLevel,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  })
}
