import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { equalBytes } from '../../internal/bytes.js'
import { createLimiter } from '../../internal/limiter.js'
import { codeOf, readSmallFile, syncFolder, writePrivateFile } from '../../internal/node/files.js'
import { publicKeyOn } from '../memory.js'
import { createKeyDeriver } from './argon2.js'
import { type KeyFile, type KeyRecord, newSalt, readKeyFile, sealUnder } from './key-file.js'
import { readSealingKey, SEALING_KEY_FILE } from './sealing-key.js'
import { signerFor } from './signer-for.js'

/** A key to add to a {@link Keystore}. The caller wipes `secretKey`. */
export type NewKey = Pick<KeyRecord, 'id' | 'purpose' | 'curve'> & Partial<KeyRecord> & { secretKey: Uint8Array }

/**
 * A folder of encrypted keys, one `<id>.json` each, all under one password. The keys share a salt, so that opening all
 * of them costs what one does. That makes no guess cheaper, since one file has always been enough to test a guess.
 */
export interface Keystore {
  /** Sorted by id. @throws `keystore/unreadable` if any file is. */
  list(): Promise<KeyFile[]>
  /** @throws `keystore/no-such-key`, `keystore/unreadable` */
  get(id: string): Promise<KeyFile>
  /** @throws `keystore/key-exists` for an id or a secret that is there already; `keystore/wrong-password` */
  add(key: NewKey, password: string): Promise<KeyFile>
  /** @throws `keystore/no-such-key` */
  delete(id: string): Promise<void>
  /**
   * Rewrites each key in our format and under one new salt, once all have opened. If it is interrupted, running it
   * again finishes it.
   * @throws `keystore/wrong-password`
   */
  changePassword(current: string, next: string): Promise<void>
  /** Wipes what it has derived from passwords. A key that is opened after that costs a derivation again. */
  forgetPasswords(): void
}

/** The file whose salt most of the others have. */
function mostShared(files: readonly KeyFile[]): KeyFile | undefined {
  const counts = new Map<string | undefined, number>()
  for (const { salt } of files) if (salt) counts.set(salt, (counts.get(salt) ?? 0) + 1)
  return files.toSorted((a, b) => (counts.get(b.salt) ?? 0) - (counts.get(a.salt) ?? 0))[0]
}

/**
 * Opens a keystore of ours or of locksign's. The folder is made by the first key that is added.
 * @example
 * import { holdSecret, openKeystore } from 'ringsum/keys/node'
 *
 * const file = await openKeystore('keys').get('hot')
 * const signer = holdSecret({ curve: file.curve, secretKey: await file.open(password) })
 */
export function openKeystore(folder: string): Keystore {
  const deriver = createKeyDeriver()

  function pathOf(id: string): string {
    if (/^[^./\\\0][^/\\\0]*$/.test(id)) return join(folder, `${id}.json`)
    throw new RingsumError('keystore/invalid-id', "A key's id has no slash, and does not begin with a dot.")
  }
  const failure =
    (id: string) =>
    (error: unknown): never => {
      if (codeOf(error) === 'ENOENT')
        throw new RingsumError('keystore/no-such-key', `There is no key "${id}" in ${folder}.`)
      if (codeOf(error) === 'EEXIST')
        throw new RingsumError('keystore/key-exists', `${pathOf(id)} exists, and was left as it is.`)
      throw new RingsumError('keystore/unreadable', `Could not use ${pathOf(id)} (${codeOf(error)}).`)
    }

  async function get(id: string): Promise<KeyFile> {
    const source = pathOf(id)
    const file = readKeyFile(await readSmallFile(source).catch(failure(id)), id, { source, deriver })
    if (file.id === id) return file
    // A policy goes by the id, so a renamed file would be under another key's rules.
    throw new RingsumError('keystore/unreadable', `${source} holds the key "${file.id}". Give the file that name.`)
  }

  async function list(): Promise<KeyFile[]> {
    const names = await readdir(folder).catch((error): string[] => {
      if (codeOf(error) === 'ENOENT') return []
      throw new RingsumError('keystore/unreadable', `Could not read the folder ${folder} (${codeOf(error)}).`)
    })
    const aFewAtOnce = createLimiter(16)
    const ids = names.sort().flatMap((name) => /^([^.].*)\.json$/.exec(name)?.[1] ?? [])
    return Promise.all(ids.map((id) => aFewAtOnce(() => get(id))))
  }

  async function add(key: NewKey, password: string): Promise<KeyFile> {
    const { id, createdAt = Date.now(), metadata = {} } = key
    if (!/^\w[\w.@-]{0,99}$/.test(id))
      throw new RingsumError('keystore/invalid-id', "A key's id is up to 100 letters, digits, and . _ @ or -.")
    const { publicKey } = await signerFor(key)
    const others = await list()
    const model = mostShared(others)
    for (const other of others) {
      if (other.id === id) failure(id)({ code: 'EEXIST' })
      // One is opened to check the password, and locksign's because they do not show their public keys.
      const secret = other === model || !other.publicKey ? await other.open(password) : undefined
      const isSame = equalBytes(other.publicKey ?? publicKeyOn(other.curve, secret as Uint8Array), publicKey)
      secret?.fill(0)
      if (isSame)
        throw new RingsumError('keystore/key-exists', `This key is in the keystore already, as "${other.id}".`)
    }
    const json = await sealUnder({ ...key, createdAt, metadata }, { password, salt: model?.salt ?? newSalt(), deriver })
    await writePrivateFile(pathOf(id), json, { replace: false }).catch(failure(id))
    return get(id)
  }

  async function changePassword(current: string, next: string): Promise<void> {
    const sealed = new Map<string, string>()
    const under = { password: next, salt: newSalt(), deriver }
    const sealingKey = await readSealingKey(folder)
    for (const file of [...(await list()), ...(sealingKey ? [sealingKey] : [])]) {
      const path = file === sealingKey ? join(folder, SEALING_KEY_FILE) : pathOf(file.id)
      const secretKey = await file.open(current).catch((error) => {
        if (isRingsumError(error, 'keystore/wrong-password')) return file.open(next)
        throw error
      })
      sealed.set(path, await sealUnder({ ...file, secretKey }, under).finally(() => secretKey.fill(0)))
    }
    for (const [path, json] of sealed)
      await writePrivateFile(path, json, { replace: true }).catch((error) => {
        throw new RingsumError('keystore/unreadable', `Could not use ${path} (${codeOf(error)}).`)
      })
  }

  return {
    list,
    get,
    add,
    changePassword,
    forgetPasswords: deriver.forget,
    async delete(id) {
      await rm(pathOf(id)).catch(failure(id))
      await syncFolder(folder)
    },
  }
}
