import { RingsumError } from '../../errors/index.js'
import { silentLogger } from '../../internal/environment.js'
import { readNamedFile } from '../../internal/node/host/files.js'
import { type Own, withResources } from '../../internal/node/host/server.js'
import type { Curve, Purpose } from '../../keys/index.js'
import { holdSecret, openKeystore } from '../../keys/node/index.js'
import type { KmsKey } from '../index.js'
import { addressFor } from '../pipeline/keys.js'
import type { KeySource, SignerConfig, SignerServerOptions } from './settings.js'
import { requireVariable } from './variables.js'

const keystoreKeys =
  ({ path, disabled = [] }: NonNullable<SignerConfig['keystore']>): KeySource =>
  async ({ logger, own, password }) => {
    const files = await openKeystore(path).list()
    const stray = disabled.find((id) => !files.some((file) => file.id === id))
    if (stray) throw new RingsumError('config/invalid', `keystore.disabled names "${stray}", which is not in ${path}.`)
    const keys: KmsKey[] = []
    let isLocked = true
    for (const { id, purpose, curve, createdAt, open } of files) {
      const signer = own(holdSecret({ curve, secretKey: await open(await password()) }))
      isLocked &&= signer.isLocked
      keys.push({ id, purpose, signer, createdAt, enabled: !disabled.includes(id) })
    }
    if (!isLocked) logger.warn({}, 'keys may be swapped to disk; install sodium-native, and allow it to lock memory')
    return keys
  }

async function passwordFor({ keystore }: Partial<SignerConfig>, { password }: SignerServerOptions): Promise<string> {
  if (password !== undefined) return typeof password === 'string' ? password : password()
  if (!keystore?.passwordFile) return requireVariable('RINGSUM_KEYSTORE_PASSWORD', "the keystore's password")
  return (await readNamedFile(keystore.passwordFile, 'the password')).replace(/\r?\n$/, '')
}

export async function openKeys(
  config: Partial<SignerConfig>,
  options: SignerServerOptions,
  own: Own,
): Promise<KmsKey[]> {
  const { keystore, keys: sources = [] } = config
  const { logger = silentLogger } = options
  let asked: Promise<string> | undefined
  const password = (): Promise<string> => (asked ??= passwordFor(config, options))
  const keys: KmsKey[] = []
  for (const open of [...(keystore ? [keystoreKeys(keystore)] : []), ...sources])
    keys.push(...(await open({ logger, own, password })))
  return keys
}

/** One key of a config, and the address that it has on its chain. */
export interface SignerKeyRow {
  id: string
  purpose: Purpose
  curve: Curve
  address: string
  labels?: KmsKey['labels']
}

/** Lists a config's keys. A keystore is listed without its password, and other keys are opened and closed again. */
export function listSignerKeys(
  config: Partial<SignerConfig>,
  options: SignerServerOptions = {},
): Promise<SignerKeyRow[]> {
  return withResources(async (own) => {
    const stored = config.keystore ? await openKeystore(config.keystore.path).list() : []
    const others = await openKeys({ keys: config.keys }, options, own)
    return [
      ...stored.map(({ id, purpose, curve, publicKey, address }) => ({
        id,
        purpose,
        curve,
        address: publicKey ? addressFor({ purpose, curve, publicKey }) : (address as string),
      })),
      ...others.map(({ id, purpose, signer, labels }) => ({
        id,
        purpose,
        curve: signer.curve,
        address: addressFor({ purpose, ...signer }),
        labels,
      })),
    ]
  })
}
