import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { RingsumError } from 'ringsum/errors'
import { type Keyring, openKeyring, openKeystore } from 'ringsum/keys/node'
import { expandHome } from './files.js'
import type { RelayFlags } from './relay-flags.js'
import { askSecret, keystorePassword } from './secrets.js'

const PASSWORD_VARIABLE = 'RINGSUM_KEYRING_PASSWORD'

/** From standard input too, which is how scripts give pocketd its password. */
async function askPassword(): Promise<string> {
  const password = await askSecret('Keyring password')
  if (password !== undefined) return password
  throw new RingsumError(
    'keyring/no-password',
    `The file keyring needs its password, in ${PASSWORD_VARIABLE} or on standard input.`,
  )
}

/** The relay keys of a signer's keystore. Its other keys are refused, since a key has one purpose. */
async function keystoreAsKeyring(folder: string, passwordFile: string | undefined): Promise<Keyring> {
  const keystore = openKeystore(folder)
  const password = await keystorePassword(passwordFile)
  return {
    names: async () => (await keystore.list()).flatMap(({ id, purpose }) => (purpose === 'relay' ? id : [])),
    async secretKey(id) {
      const { purpose, curve, open } = await keystore.get(id)
      if (purpose === 'relay' && curve === 'secp256k1') return open(password)
      throw new RingsumError(
        'kms/wrong-purpose',
        `"${id}" is a ${purpose} key on ${curve}, and not a relay key on secp256k1.`,
      )
    },
  }
}

export type KeyringFlags = Pick<RelayFlags, 'home' | 'keyringBackend' | 'keystore' | 'passwordFile'>

export async function keyringFor(flags: KeyringFlags): Promise<Keyring> {
  if (flags.keystore) return keystoreAsKeyring(expandHome(flags.keystore), flags.passwordFile)
  const home = expandHome(flags.home)
  const has = (backend: string): boolean => existsSync(join(home, `keyring-${backend}`))
  const backend = flags.keyringBackend ?? (has('test') && !has('file') ? 'test' : 'file')
  if (!has(backend)) {
    throw new RingsumError(
      'keyring/missing',
      `${home} has no keyring-${backend} folder. Check --home and --keyring-backend.`,
    )
  }
  if (backend === 'test') return openKeyring({ home, backend })
  return openKeyring({ home, backend, password: process.env[PASSWORD_VARIABLE] ?? (await askPassword()) })
}
