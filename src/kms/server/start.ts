import { join } from 'node:path'
import { Registry } from 'prom-client'
import { messageOf, RingsumError } from '../../errors/index.js'
import { silentLogger } from '../../internal/environment.js'
import { behindToken } from '../../internal/node/host/admin-token.js'
import { serveMetrics } from '../../internal/node/host/metrics.js'
import { changedKeys, opening, openServer, type Server } from '../../internal/node/host/server.js'
import { statusPage } from '../../internal/node/host/status-page/index.js'
import { listen } from '../../net/node/index.js'
import { createKms, type Kms, type KmsRules, type SignerApi } from '../index.js'
import { type AuditHead, openAuditFile } from '../node/index.js'
import { holdKeys } from '../pipeline/keys.js'
import { openApprovalWebhook } from './approval-webhook.js'
import { auditLoading } from './changes.js'
import { openingFor, openKeys } from './keys.js'
import { countDecisions, reportHealth } from './metrics.js'
import { openPort, readTls, requireGuarded } from './ports.js'
import { createSignerReport } from './report.js'
import { mistakesIn, openSignerFactors, readFactors, sealFactors } from './rules.js'
import type { Running, SignerConfig, SignerServerOptions } from './settings.js'
import { databaseUrlOf, openStores } from './stores.js'

/**
 * A running signer. A reload takes up its new keys, callers, policy, second factors and certificate, and reopens the
 * audit log.
 */
export interface SignerServer extends Server<SignerConfig> {
  readonly kms: Kms
  /** The URL of the main port. A signer that only dials validators' nodes has none. */
  readonly url?: string
  readonly keyIds: readonly string[]
  /** Gives the last entry of the audit log, if one is kept. */
  auditHead(): AuditHead | undefined
}

/**
 * Opens the keys, the state and the ports of a config, and signs under its policy until it is closed.
 * @throws `config/unauthenticated` for a port beyond loopback with no callers, unless the config allows that;
 * `config/no-keys`, `keystore/wrong-password`, `store/locked`, `net/port-in-use`
 * @example
 * import { loadSignerConfig, startSigner } from 'ringsum/kms/server'
 *
 * const { config } = await loadSignerConfig('signer.yaml')
 * await using server = await startSigner(config, { password, logger })
 */
export async function startSigner(config: SignerConfig, options: SignerServerOptions = {}): Promise<SignerServer> {
  const { logger = silentLogger } = options
  const { port, dataDir, admin, metrics, maxKeyAgeDays, features = [], allowUnauthenticated = false } = config
  const firstRules = await config.rules?.()
  if (port) requireGuarded(port, allowUnauthenticated || Boolean(firstRules?.callers?.length))

  return openServer(async (own) => {
    const access = openingFor(config, options, own)
    const keys = await openKeys(config, access)
    if (keys.length === 0) throw new RingsumError('config/no-keys', 'There are no keys. `key generate` makes one.')
    // They are closed with the first keys, and so only once the requests under way have ended.
    const addedLater: (() => Promise<void>)[] = []
    own({ close: () => Promise.all(addedLater.map((close) => close())) })
    const stores = await openStores(config, databaseUrlOf(options), own)
    const audit = config.keepsNoData ? undefined : own(await openAuditFile(join(dataDir, 'audit.log')))
    const factors = openSignerFactors(dataDir, { keystore: config.keystore, password: access.password })
    async function withFactors(rules: KmsRules | undefined): Promise<KmsRules> {
      await sealFactors(factors, logger)
      return { ...rules, factors: await readFactors(factors) }
    }
    const rules = await withFactors(firstRules)
    let { policy } = rules
    const onApproval = config.approvalWebhook && own(openApprovalWebhook(config.approvalWebhook, logger)).report
    const registry = new Registry()
    const [count, report] = [countDecisions(registry), createSignerReport()]
    const onDecision: typeof count = (entry, seconds) => {
      count?.(entry, seconds)
      report.record(entry)
    }
    const kms = own(
      await createKms({ ...rules, keys, state: stores.state, audit, maxKeyAgeDays, onDecision, onApproval, logger }),
    )
    /** A log that cannot be written stops signing by itself, and health shows that. */
    async function announce(rules: KmsRules, first?: Promise<void>): Promise<void> {
      const ids = keys.map(({ id }) => id)
      for (const mistake of mistakesIn(rules, ids)) logger.warn({}, mistake)
      await Promise.all([first, audit && auditLoading(kms, rules, stores.state)]).catch((error) =>
        logger.error({ error: messageOf(error) }, 'could not audit what was loaded'),
      )
    }
    await announce(rules, kms.note({ operation: 'signer.started', facts: { keys: keys.length } }))
    reportHealth(registry, kms)
    if (admin) {
      const page = statusPage({ server: 'Signer', report: () => report.of(kms, policy) })
      const { url } = own(await listen({ ...admin, handler: behindToken(admin, page) }))
      logger.info({ page: url }, 'serving the status page')
    }

    const serve: Running['serve'] = async (port, apis, how) =>
      own(await openPort(port, { ...how, kms, apis, logger, allowUnauthenticated }))
    const apis: SignerApi[] = []
    for (const feature of features) {
      const api = await feature({ ...stores, kms, dataDir, logger, own, registry, reportParts: report.parts, serve })
      if (api) apis.push(api)
    }
    if (metrics) own(await serveMetrics(metrics, registry))
    const listener = port && (await serve(port, apis))

    const keyIds = keys.map(({ id }) => id)
    async function addNewKeys({ keys: sources, keystore }: SignerConfig, takeUpRules: () => void): Promise<void> {
      const isSameKeystore = keystore?.path === config.keystore?.path
      const next = { keys: sources, keystore: isSameKeystore ? keystore : undefined }
      const [added, close] = await opening(async (own) => {
        const added = await openKeys(next, { ...access, own }, keyIds)
        holdKeys([...keys, ...added], new Map())
        // Nothing can fail from here on, and a key's own rules are in place before it can sign.
        takeUpRules()
        await kms.addKeys(added)
        return added
      })
      if (added.length > 0) addedLater.push(close)
      keys.push(...added)
      keyIds.push(...added.map(({ id }) => id))
    }

    return {
      kms,
      url: listener?.url,
      keyIds,
      auditHead: () => audit?.head(),
      async reload(next: SignerConfig) {
        await audit?.reopen()
        const rules = await withFactors(await next.rules?.())
        const tls = port && (await readTls(port))
        await addNewKeys(next, () => kms.reconfigure(rules))
        policy = rules.policy
        if (tls) listener?.setTls(tls)
        await announce(rules)
        return changedKeys(config, next, ['rules', 'keys', 'features'])
      },
    }
  })
}
