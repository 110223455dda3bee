import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { RingsumError } from '../../errors/index.js'
import { codeOf, readSmallFile, writePrivateFile } from '../../internal/node/files.js'
import { type KeyFile, parseKeyFile, sealKeyFile } from './key-file.js'

/** It is a key file under the keystore's password. Its name keeps it out of the list of keys, so it can sign nothing. */
export const SEALING_KEY_FILE = 'sealing.key'

export async function readSealingKey(folder: string): Promise<KeyFile | undefined> {
  const source = join(folder, SEALING_KEY_FILE)
  const json = await readSmallFile(source).catch((error) => {
    if (codeOf(error) !== 'ENOENT')
      throw new RingsumError('keystore/unreadable', `Could not read ${source} (${codeOf(error)}).`)
  })
  return json === undefined ? undefined : parseKeyFile(json, { source, name: SEALING_KEY_FILE })
}

/** Makes the key that encrypts a signer's other secrets, unless another process just has. */
export async function makeSealingKey(folder: string, password: string): Promise<void> {
  const secretKey = randomBytes(32)
  const record = {
    id: SEALING_KEY_FILE,
    purpose: 'raw',
    curve: 'ed25519',
    createdAt: Date.now(),
    metadata: {},
  } as const
  const json = await sealKeyFile({ ...record, secretKey }, password).finally(() => secretKey.fill(0))
  const path = join(folder, SEALING_KEY_FILE)
  await writePrivateFile(path, json, { replace: false }).catch((error) => {
    if (codeOf(error) !== 'EEXIST')
      throw new RingsumError('keystore/cannot-write', `Could not write ${path} (${codeOf(error)}).`)
  })
}
