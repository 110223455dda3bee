import { existsSync } from 'node:fs'
import { messageOf, RingsumError } from '../../errors/index.js'
import { systemRandom } from '../../internal/environment.js'
import { createEd25519Signer, type Signer } from '../../keys/index.js'
import { consensusKeyOf, formatValidatorKey } from '../key-formats.js'
import { createFile } from './durable-files.js'
import { readValidatorKey } from './file-validator.js'

export const readIdentity = async (path: string): Promise<Signer<'ed25519'>> =>
  consensusKeyOf(await readValidatorKey(path, { curve: 'ed25519' })).key as Signer<'ed25519'>

/**
 * Reads the Ed25519 key by which nodes know a signer, and first makes its file if there is none.
 * @throws `key/invalid`, `keystore/cannot-write`
 */
export async function ensureIdentity(path: string): Promise<Signer<'ed25519'>> {
  if (!existsSync(path)) {
    const secret = { curve: 'ed25519', secretKey: systemRandom(32) } as const
    await createFile(path, `${formatValidatorKey(secret, createEd25519Signer(secret))}\n`).catch((error) => {
      throw new RingsumError('keystore/cannot-write', `Could not write ${path}: ${messageOf(error)}`)
    })
  }
  return readIdentity(path)
}
