import { join } from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { Registry } from 'prom-client'
import { messageOf, RingsumError } from 'ringsum/errors'
import { createKms, type KmsRules, type SignerApi } from 'ringsum/kms'
import { openAuditFile } from 'ringsum/kms/node'
import { checkTlsIdentity, listen } from 'ringsum/net/node'
import { behindToken } from '../shared/admin-token.js'
import { type Address, hostAndPort } from '../shared/config-fields.js'
import type { Loaded } from '../shared/config-file.js'
import { catchHangUps, serveUntilSignal } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { loggerFor } from '../shared/relay-flags.js'
import { statusPage } from '../shared/status-page/index.js'
import { harden } from './hardening.js'
import { openKeys } from './keys.js'
import { countDecisions, reportHealth } from './metrics.js'
import { openPort, readTls, requireGuarded } from './ports.js'
import { createSignerReport } from './report.js'
import { policiesWithoutKey, readRules } from './rules.js'
import type { Running, SignerSettings } from './settings.js'
import { openStores } from './stores.js'

export interface ServeFlags {
  passwordFile?: string
  dataDir?: string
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

function parseAddress(text: string): Address {
  const { data } = hostAndPort.safeParse(text)
  if (data) return data
  throw new InvalidArgumentError('Expected a host and a port, such as 127.0.0.1:9095.')
}

export function withReportingFlags(command: Command): Command {
  return command
    .option('--status-page <host:port>', 'serve the status page, behind RINGSUM_ADMIN_TOKEN', parseAddress)
    .option('--log-output <path>', 'a file to append to, stderr or discard; default: standard output')
    .addOption(
      new Option('--log-level <level>', 'the least that is logged').choices(['debug', 'info', 'warn', 'error']),
    )
}

/** Runs a signer until it is told to stop. `load` runs again on each SIGHUP. */
export async function serveSigner(
  load: () => Promise<Loaded<SignerSettings>>,
  flags: ServeFlags,
  hooks: { password?: string; onReady?(url?: string): Promise<void> } = {},
): Promise<void> {
  const hangUps = catchHangUps()
  const { config: settings, warnings } = await load()
  const { port, log } = settings
  const logger = loggerFor({
    logLevel: flags.logLevel ?? log?.level ?? 'info',
    logOutput: flags.logOutput ?? log?.file,
  })
  for (const warning of warnings) logger.warn({}, warning)
  if (!settings.allowCoreDumps && !harden()) logger.warn({}, 'could not turn core dumps off; start with `ulimit -c 0`')

  const dataDir = flags.dataDir ?? settings.dataDir
  const allowUnauthenticated = Boolean(flags.allowUnauthenticated || settings.allowUnauthenticated)
  const rules = await readRules(settings, dataDir)
  if (port) requireGuarded(port, allowUnauthenticated || Boolean(rules.callers?.length))

  await serveUntilSignal(async (own) => {
    const keys = await openKeys(settings, { ...flags, password: hooks.password }, logger, own)
    if (keys.length === 0) throw new RingsumError('config/no-keys', 'There are no keys. `key generate` makes one.')
    function warnOfStrays(rules: KmsRules): void {
      const ids = policiesWithoutKey(rules, keys)
      if (ids.length > 0) logger.warn({ ids }, 'the policy has rules for keys that the signer does not have')
    }
    warnOfStrays(rules)
    const keepsData = flags.dataDir !== undefined || !settings.keepsNoData
    const stores = await openStores({ dataDir, keepsData }, own)
    const { state } = stores
    const audit = keepsData ? own(await openAuditFile(join(dataDir, 'audit.log'))) : undefined
    const registry = new Registry()
    const { maxKeyAgeDays } = settings
    const [count, report] = [countDecisions(registry), createSignerReport()]
    const onDecision: typeof count = (entry, seconds) => {
      count?.(entry, seconds)
      report.record(entry)
    }
    const kms = own(await createKms({ ...rules, keys, state, audit, maxKeyAgeDays, onDecision, logger }))
    reportHealth(registry, kms)
    const admin = flags.statusPage ?? settings.admin
    if (admin) {
      const page = statusPage({ server: 'Signer', report: () => report.of(kms) })
      const { url } = own(await listen({ ...admin, handler: behindToken(settings.admin ?? {}, page) }))
      logger.info({ page: url }, 'serving the status page')
    }

    const serve: Running['serve'] = async (port, apis, options) =>
      own(await openPort(port, { ...options, kms, apis, logger, allowUnauthenticated }))
    const apis: SignerApi[] = []
    for (const feature of settings.features) {
      const api = await feature({ ...stores, kms, dataDir, logger, own, registry, tables: report.tables, serve })
      if (api) apis.push(api)
    }
    if (settings.metrics) own(await serveMetrics(settings.metrics, registry))
    const listener = port && (await serve(port, apis))

    own(hangUps).handle(async () => {
      try {
        await audit?.reopen()
        const rules = await readRules((await load()).config, dataDir)
        const tls = port && (await readTls(port))
        if (tls) checkTlsIdentity(tls)
        kms.update(rules)
        if (tls) listener?.setTls(tls)
        warnOfStrays(rules)
        logger.info({ audit: audit?.head() }, 'reloaded')
      } catch (error) {
        logger.error({ error: messageOf(error) }, 'reload refused; the old rules stay')
      }
    })
    logger.info(
      { url: listener?.url, keys: keys.length, authenticates: kms.authenticates, audit: audit?.head() },
      'ready',
    )
    await hooks.onReady?.(listener?.url)
  })
}
