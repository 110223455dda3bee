import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { RingsumError } from 'ringsum/errors'
import { type Keyring, openKeyring } from 'ringsum/keys/node'
import { expandHome } from './config-fields.js'
import type { RelayFlags } from './relay-flags.js'

const PASSWORD_VARIABLE = 'RINGSUM_KEYRING_PASSWORD'

/** The first line of standard input, which is how scripts give pocketd its password. A terminal does not echo it. */
async function askPassword(): Promise<string> {
  const terminal = process.stdin.isTTY
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() })
  const lines = createInterface({ input: process.stdin, output: unseen, terminal })
  if (terminal) process.stderr.write('Keyring password: ')
  try {
    for await (const line of lines) return line
  } finally {
    lines.close()
    if (terminal) process.stderr.write('\n')
  }
  throw new RingsumError(
    'keyring/no-password',
    `The file keyring needs its password, in ${PASSWORD_VARIABLE} or on standard input.`,
  )
}

export async function keyringFor(flags: Pick<RelayFlags, 'home' | 'keyringBackend'>): Promise<Keyring> {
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
