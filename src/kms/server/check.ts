import { MemoryLevel } from 'memory-level'
import { Registry } from 'prom-client'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { utf8 } from '../../internal/bytes.js'
import { silentLogger } from '../../internal/environment.js'
import { behindToken } from '../../internal/node/host/admin-token.js'
import { withResources } from '../../internal/node/host/server.js'
import { sha256 } from '../../internal/sha256.js'
import type { Signer } from '../../keys/index.js'
import type { KeyFile } from '../../keys/node/index.js'
import { signerFor } from '../../keys/node/signer-for.js'
import { createKms, type KmsKey, type KmsRules, openSignerState } from '../index.js'
import { holdKeys } from '../pipeline/keys.js'
import { openApprovalWebhook } from './approval-webhook.js'
import { keystoreKeys, openingFor } from './keys.js'
import { readTls, requireGuarded } from './ports.js'
import { mistakesIn, openSignerFactors, readFactors } from './rules.js'
import type { Rehearsal, SignerConfig, SignerServerOptions } from './settings.js'
import { databaseUrlOf, embeddedRecordsIn, openShared, requireWritable } from './stores.js'

/** A file of locksign's shows no public key, so one that is made from its id stands in. */
async function unopened({ id, curve, publicKey }: KeyFile): Promise<Signer> {
  return {
    curve,
    publicKey: publicKey ?? (await signerFor({ curve, secretKey: sha256(utf8(id)) })).publicKey,
    sign: () => Promise.reject(),
  }
}

const hasPassword = ({ keystore }: SignerConfig, { password }: SignerServerOptions): boolean =>
  Boolean(password ?? keystore?.passwordFile ?? process.env.RINGSUM_KEYSTORE_PASSWORD)

/**
 * Finds what would stop `startSigner`, or one of its chains, while another signer still runs on the same files. It
 * opens the keys and reads the records, but locks nothing, listens on no port and dials no node. Without a password it
 * leaves the keystore's keys closed, and says so among the warnings that it gives.
 * @throws `config/invalid`, with each problem on a line of its own.
 */
export function checkSignerConfig(config: SignerConfig, options: SignerServerOptions = {}): Promise<string[]> {
  const { port, admin, dataDir, approvalWebhook, keystore, keys: sources = [], features = [] } = config
  const [problems, warnings] = [new Set<string>(), new Set<string>()]
  const logger = { ...silentLogger, warn: (_: object, text: string) => void warnings.add(text) }
  let isKeyMissing = false
  async function attempt(check: () => unknown): Promise<void> {
    try {
      await check()
    } catch (error) {
      // A key that did not open has been reported, and whatever needs it would only say so again.
      if (!isKeyMissing || !isRingsumError(error, 'kms/no-such-key')) problems.add(messageOf(error))
    }
  }

  return withResources(async (own) => {
    const opening = openingFor(config, { ...options, logger: silentLogger }, own)
    const keys: KmsKey[] = []
    const opener = hasPassword(config, options) ? undefined : unopened
    for (const open of [...(keystore ? [keystoreKeys(keystore, [], opener)] : []), ...sources]) {
      await attempt(async () => {
        const opened = await open(opening)
        holdKeys([...keys, ...opened], new Map())
        if (opener && !sources.includes(open) && opened.length > 0)
          warnings.add("the keystore's keys were not opened, since no password was given")
        keys.push(...opened)
      })
    }
    isKeyMissing = problems.size > 0
    if (keys.length === 0 && !isKeyMissing) options.logger?.warn({}, 'there are no keys yet, and `start` needs one')

    let rules: KmsRules = {}
    let isGuarded = true
    await attempt(async () => {
      const factors = openSignerFactors(dataDir, opener ? {} : { keystore, password: opening.password })
      rules = { ...(await config.rules?.()), factors: await readFactors(factors) }
      isGuarded = Boolean(config.allowUnauthenticated || rules.callers?.length)
    })
    // Without all the keys, a name in the policy may be that of one which is missing.
    const keyIds = isKeyMissing || keys.length === 0 ? undefined : keys.map(({ id }) => id)
    for (const mistake of mistakesIn(rules, keyIds)) problems.add(mistake)
    await attempt(() => approvalWebhook && own(openApprovalWebhook(approvalWebhook, logger)))
    if (port) await attempt(() => requireGuarded(port, isGuarded))
    if (port) await attempt(() => readTls(port))
    if (admin) await attempt(() => behindToken(admin, () => {}))
    if (!config.keepsNoData) await attempt(() => requireWritable(dataDir))

    await attempt(async () => {
      const url = databaseUrlOf(options)
      const state = own(await openSignerState(new MemoryLevel()))
      const stores = url ? await openShared(url, own) : { state, records: embeddedRecordsIn(dataDir), isShared: false }
      const kms = own(await createKms({ ...rules, keys, state }))
      const parts = { ...stores, kms, dataDir, logger, own, registry: new Registry(), reportParts: [] }
      const rehearsal: Rehearsal = { ...parts, attempt, isGuarded }
      const serve = (): never => {
        throw new RingsumError('argument/invalid', 'A feature that opens a port needs a check of its own.')
      }
      for (const feature of features) await attempt(() => feature.check?.(rehearsal) ?? feature({ ...parts, serve }))
      for (const part of kms.health().failing) if (part.startsWith('key ')) problems.add(`The ${part} does not sign.`)
    })
    if (problems.size > 0) throw new RingsumError('config/invalid', [...problems].join('\n'))
    return [...warnings]
  })
}
