import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { RingsumError } from '../../errors/index.js'
import { utf8 } from '../../internal/bytes.js'
import { codeOf, makeFolder, readSmallFile, writePrivateFile } from '../../internal/node/files.js'

/** pocketd takes no shorter password, and bcrypt no longer one. */
const [MIN_BYTES, MAX_BYTES] = [8, 72]

/**
 * Checks a password against the hash that pocketd keeps in a `file` keyring, and writes that hash if there is none.
 * @throws `keyring/wrong-password`, and `argument/invalid` for a password that pocketd could not be given.
 */
export async function lockWith(folder: string, password: string): Promise<void> {
  const { bcrypt, bcryptVerify } = await import('hash-wasm')
  const path = join(folder, 'keyhash')
  const hash = await readSmallFile(path).catch((error) => (codeOf(error) === 'ENOENT' ? '' : Promise.reject(error)))
  const { length } = utf8(password)
  const isUsable = length >= MIN_BYTES && length <= MAX_BYTES && password === password.trim()
  if (hash) {
    if (isUsable && (await bcryptVerify({ password, hash }).catch(() => false))) return
    throw new RingsumError('keyring/wrong-password', `The password does not match ${path}.`)
  }
  if (!isUsable) {
    const rule = `from ${MIN_BYTES} to ${MAX_BYTES} bytes, with no space at either end`
    throw new RingsumError('argument/invalid', `A keyring's password must be ${rule}, or pocketd could not open it.`)
  }
  await makeFolder(folder)
  const made = await bcrypt({ password, salt: randomBytes(16), costFactor: 10, outputType: 'encoded' })
  await writePrivateFile(path, made, { replace: false })
}
