import { existsSync } from 'node:fs'
import { RingsumError } from 'ringsum/errors'
import type { Loaded } from '../../shared/config-file.js'
import type { SignerSettings } from '../settings.js'
import { hashSignerFromEnvironment } from './hash-signer.js'
import { loadSettings } from './index.js'
import { locksignDefaults } from './locksign.js'

/** Ours, and then the two where locksign looks. */
const USUAL_FILES = ['signer.yaml', 'config.toml', '/etc/locksign/config.toml']

/** The file that was named; else the hash signer's variables, a usual file, or locksign's variables. */
export async function discoverSettings(named: string | undefined): Promise<Loaded<SignerSettings>> {
  if (named) return loadSettings(named)
  if (process.env.MNEMONIC || process.env.AUTHORIZED_ADDRESSES) return hashSignerFromEnvironment()
  const usual = USUAL_FILES.find((file) => existsSync(file))
  if (usual) return loadSettings(usual)
  if (Object.keys(process.env).some((variable) => variable.startsWith('LOCKSIGN_'))) return locksignDefaults()
  throw new RingsumError(
    'config/missing',
    'There is no signer.yaml here. Pass --config, or run `quickstart` or `config init`.',
  )
}
