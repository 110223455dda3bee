import { randomUUID } from 'node:crypto'
import { link, open, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { ignore } from '../../internal/environment.js'
import { codeOf, makeFolder, syncFolder } from '../../internal/node/files.js'

/** Writes a synced draft beside `path`, and has `publish` give it that name. */
async function writeWhole(path: string, draft: string, text: string, publish: typeof rename): Promise<void> {
  try {
    const file = await open(draft, 'w', 0o600)
    try {
      // A command run by root must not take the file away from the signer's user.
      await stat(path)
        .then(({ uid, gid }) => file.chown(uid, gid))
        .catch(ignore)
      await file.writeFile(text)
      await file.sync()
    } finally {
      await file.close()
    }
    await publish(draft, path)
  } finally {
    await rm(draft, { force: true })
  }
  await syncFolder(dirname(path))
}

/** Replaces a file, whole or not at all. The caller is its only writer. */
export const replaceFile = (path: string, text: string): Promise<void> => writeWhole(path, `${path}.new`, text, rename)

/** Makes a file, whole or not at all, unless there is one. Says whether it did. */
export async function createFile(path: string, text: string): Promise<boolean> {
  await makeFolder(dirname(path))
  try {
    await writeWhole(path, `${path}.${randomUUID()}.new`, text, link)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
