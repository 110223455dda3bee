import { type Command, Option } from 'commander'
import { type SignerConfig, type SignerServer, startSigner } from 'ringsum/kms/server'
import type { Address, LoadedConfig } from 'ringsum/server'
import { scavengeAlone } from '../shared/heap.js'
import { loggerFor } from '../shared/relay-flags.js'
import { serve } from '../shared/serve.js'
import { address, type ConfigFlags, optionsFor, withDataDir } from './flags.js'
import { harden } from './hardening.js'

export interface ServeFlags extends ConfigFlags {
  allowUnauthenticated?: boolean
  statusPage?: Address
  logLevel?: string
  logOutput?: string
}

export function withServeFlags(command: Command): Command {
  command
    .option('--password-file <file>', "holds the keystore's password; default: RINGSUM_KEYSTORE_PASSWORD, or a prompt")
    .addOption(new Option('--data-dir <dir>', 'where limits and the audit log are kept').env('RINGSUM_DATA_DIR'))
    .option('--allow-unauthenticated', 'listen beyond loopback even with no callers')
  return withReportingFlags(command)
}

export function withReportingFlags(command: Command): Command {
  return command
    .option('--status-page <host:port>', 'serve the status page, behind RINGSUM_ADMIN_TOKEN', address)
    .option('--log-output <path>', 'a file to append to, stderr or discard; default: standard output')
    .addOption(
      new Option('--log-level <level>', 'the least that is logged').choices(['debug', 'info', 'warn', 'error']),
    )
}

/** Runs a signer until it is told to stop. `load` runs again on each SIGHUP. */
export function serveSigner(
  load: () => Promise<LoadedConfig<SignerConfig>>,
  flags: ServeFlags,
  { password, onReady }: { password?: string; onReady?(server: SignerServer): Promise<void> } = {},
): Promise<void> {
  scavengeAlone()
  return serve({
    async load() {
      const { config, warnings } = await load()
      const admin = flags.statusPage ? { ...config.admin, ...flags.statusPage } : config.admin
      const allowUnauthenticated = flags.allowUnauthenticated || config.allowUnauthenticated
      return { config: withDataDir({ ...config, admin, allowUnauthenticated }, flags), warnings }
    },
    loggerOf: ({ log }) =>
      loggerFor({ logLevel: flags.logLevel ?? log?.level ?? 'info', logOutput: flags.logOutput ?? log?.file }),
    start(config, logger) {
      if (!config.allowCoreDumps && !harden())
        logger.warn({}, 'could not turn core dumps off; start with `ulimit -c 0`')
      return startSigner(config, { password: password ?? optionsFor(flags, config).password, logger })
    },
    describe: ({ url, keyIds, kms, auditHead }) => ({
      url,
      keys: keyIds.length,
      authenticates: kms.authenticates,
      audit: auditHead(),
    }),
    onReady,
  })
}
