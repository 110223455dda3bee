import { randomUUID } from 'node:crypto'
import { link, mkdir, open, rename, rm, stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { ignore } from '../../internal/environment.js'

export const hasErrno = (error: unknown, code: string): boolean => (error as NodeJS.ErrnoException).code === code

export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: 0o700 })
  for (let made = resolve(path); first && made.length >= resolve(first).length; made = dirname(made))
    await syncFolder(dirname(made))
}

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
    if (hasErrno(error, 'EEXIST')) return false
    throw error
  }
}
