import { setImmediate } from 'node:timers/promises'
import { RingsumError } from '../../errors/index.js'
import { silentLogger } from '../../internal/environment.js'
import { readNamedFile } from '../../internal/node/host/files.js'
import { type Own, withResources } from '../../internal/node/host/server.js'
import type { Curve, Purpose, Signer } from '../../keys/index.js'
import { findSodium, holdKeyPair } from '../../keys/node/held.js'
import { holdSecret, type KeyFile, openKeystore } from '../../keys/node/index.js'
import { isPlainSecret } from '../../keys/node/key-file.js'
import { signerFor } from '../../keys/node/signer-for.js'
import type { KmsKey } from '../index.js'
import { addressFor } from '../pipeline/keys.js'
import type { KeySource, Opening, SignerConfig, SignerServerOptions } from './settings.js'
import { requireVariable } from './variables.js'

/** How many keys, each with a salt of its own, make the start slow enough to mention. */
const MANY_SALTS = 8

type Opener = (file: KeyFile, opening: Opening) => Promise<Signer & { isLocked?: boolean }>

function createOpener(): Opener {
  const sodium = findSodium()
  return async (file, { own, password }) => {
    const secret = { curve: file.curve, secretKey: await file.open(await password()) }
    if (!isPlainSecret(secret)) return signerFor(secret).finally(() => secret.secretKey.fill(0))
    // Opening a file of ours has authenticated its public key.
    return own(file.publicKey ? holdKeyPair({ ...secret, publicKey: file.publicKey }, sodium) : holdSecret(secret))
  }
}

/** It leaves out the keys that are `held` already. */
export const keystoreKeys =
  (
    { path, disabled = [] }: NonNullable<SignerConfig['keystore']>,
    held: readonly string[] = [],
    open = createOpener(),
  ): KeySource =>
  async (opening) => {
    const keystore = openKeystore(path)
    const all = await keystore.list()
    const stray = disabled.find((id) => !held.includes(id) && !all.some((file) => file.id === id))
    if (stray) throw new RingsumError('config/invalid', `keystore.disabled names "${stray}", which is not in ${path}.`)
    const files = all.filter(({ id }) => !held.includes(id))
    if (new Set(files.map(({ id, salt = id }) => salt)).size >= MANY_SALTS)
      opening.logger.warn(
        {},
        'the keys open one by one; `key change-password`, even to the same one, makes them open together',
      )
    const keys: KmsKey[] = []
    let isExposed = false
    try {
      for (const file of files) {
        const { id, purpose, createdAt } = file
        const signer = await open(file, opening)
        isExposed ||= signer.isLocked === false
        keys.push({ id, purpose, signer, createdAt, enabled: !disabled.includes(id) })
        // A reload of many keys must not keep a vote waiting.
        await setImmediate()
      }
    } finally {
      keystore.forgetPasswords()
    }
    if (isExposed)
      opening.logger.warn({}, 'keys may be swapped to disk; install sodium-native, and allow it to lock memory')
    return keys
  }

export async function passwordFor(
  { keystore }: Partial<SignerConfig>,
  { password }: SignerServerOptions,
): Promise<string> {
  if (password !== undefined) return typeof password === 'string' ? password : password()
  if (!keystore?.passwordFile) return requireVariable('RINGSUM_KEYSTORE_PASSWORD', "the keystore's password")
  return (await readNamedFile(keystore.passwordFile, 'the password')).replace(/\r?\n$/, '')
}

export function openingFor(config: Partial<SignerConfig>, options: SignerServerOptions, own: Own): Opening {
  let asked: Promise<string> | undefined
  return { logger: options.logger ?? silentLogger, own, password: () => (asked ??= passwordFor(config, options)) }
}

/** With `held`, as at a reload, it opens only the keystore's and the devices' keys that have other ids. */
export async function openKeys(
  { keystore, keys: sources = [] }: Partial<SignerConfig>,
  opening: Opening,
  held?: readonly string[],
): Promise<KmsKey[]> {
  const wanted = sources.filter(({ id }) => !held || (id !== undefined && !held.includes(id)))
  const keys: KmsKey[] = []
  for (const open of [...(keystore ? [keystoreKeys(keystore, held)] : []), ...wanted])
    keys.push(...(await open(opening)))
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
    const others = await openKeys({ keys: config.keys }, openingFor(config, options, own))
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
