import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { RingsumError } from 'ringsum/errors'
import { type Keyring, openKeyring, openRelayKeyring } from 'ringsum/keys/node'
import { expandHome } from 'ringsum/server'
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

export type KeyringFlags = Pick<RelayFlags, 'home' | 'keyringBackend' | 'keystore' | 'passwordFile'>

export async function keyringFor(flags: KeyringFlags): Promise<Keyring> {
  if (flags.keystore)
    return openRelayKeyring({
      folder: expandHome(flags.keystore),
      password: await keystorePassword(flags.passwordFile),
    })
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
