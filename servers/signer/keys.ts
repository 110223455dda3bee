import type { Logger } from 'ringsum'
import { RingsumError } from 'ringsum/errors'
import { holdSecret, openKeystore } from 'ringsum/keys/node'
import type { KmsKey } from 'ringsum/kms'
import type { Own } from '../shared/lifetime.js'
import { keystorePassword } from '../shared/secrets.js'
import type { KeySource, SignerSettings } from './settings.js'

const keystoreKeys =
  ({ path, disabled = [] }: NonNullable<SignerSettings['keystore']>): KeySource =>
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

export async function openKeys(
  { keystore, keys: sources }: Pick<SignerSettings, 'keystore' | 'keys'>,
  given: { passwordFile?: string; password?: string },
  logger: Logger,
  own: Own,
): Promise<KmsKey[]> {
  let asked = given.password === undefined ? undefined : Promise.resolve(given.password)
  const password = (): Promise<string> => (asked ??= keystorePassword(given.passwordFile ?? keystore?.passwordFile))
  const keys: KmsKey[] = []
  for (const open of [...(keystore ? [keystoreKeys(keystore)] : []), ...sources])
    keys.push(...(await open({ logger, own, password })))
  return keys
}
