import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { RingsumError } from 'ringsum/errors'
import { type Keyring, openKeyring, openRelayKeyring, type PocketdKeyring } from 'ringsum/keys/node'
import { expandHome } from 'ringsum/server'
import type { RelayFlags } from './relay-flags.js'
import { keystorePassword, readPassword } from './secrets.js'

const PASSWORD_VARIABLE = 'RINGSUM_KEYRING_PASSWORD'

/** From standard input too, which is how scripts give pocketd its password. */
const askPassword = (isNew: boolean): Promise<string> =>
  readPassword({ prompt: 'Keyring password', variables: [PASSWORD_VARIABLE], isNew, code: 'keyring/no-password' })

export type KeyringFlags = Pick<RelayFlags, 'home' | 'keyringBackend' | 'keystore' | 'passwordFile'>

export async function pocketdKeyringFor(flags: KeyringFlags, { create = false } = {}): Promise<PocketdKeyring> {
  const home = expandHome(flags.home)
  const has = (backend: string): boolean => existsSync(join(home, `keyring-${backend}`))
  const backend = flags.keyringBackend ?? (has('test') && !has('file') ? 'test' : 'file')
  if (!has(backend) && !create) {
    const advice = 'Check --home and --keyring-backend.'
    throw new RingsumError('keyring/missing', `${home} has no keyring-${backend} folder. ${advice}`)
  }
  if (backend === 'test' && create)
    console.error('warning: a test keyring has no password, so keep no real money in it')
  if (backend === 'test') return openKeyring({ home, backend })
  return openKeyring({ home, backend, password: await askPassword(!has(backend)) })
}

export async function keyringFor(flags: KeyringFlags, { wallets = false } = {}): Promise<Keyring> {
  if (!flags.keystore) return pocketdKeyringFor(flags)
  return openRelayKeyring({
    folder: expandHome(flags.keystore),
    password: await keystorePassword(flags.passwordFile),
    wallets,
  })
}
