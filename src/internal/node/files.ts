import { randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { link, mkdir, open, rename, rm, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js'

const MAX_FILE_BYTES = 4 * 2 ** 20

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

/** A new or renamed file is durable only once its folder is. Windows has no such call. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

/** Reads a small text file. WHATWG's decoding honours a byte order mark, so the UTF-16 of Windows tools is read too. */
export async function readSmallFile(path: string, maxBytes = MAX_FILE_BYTES): Promise<string> {
  // A pipe has no size to ask for, so the bound is on what is read.
  const bytes = Buffer.concat(await createReadStream(path, { end: maxBytes }).toArray())
  if (bytes.length > maxBytes) throw Object.assign(new Error(`it is over ${maxBytes} bytes`), { code: 'EFBIG' })
  return legacyHookDecode(bytes)
}

/**
 * Makes a folder and its parents, durably, and by default for their owner alone. It goes one level at a time, since
 * Node's recursive `mkdir` tries for ever where a parent exists and yet answers ENOENT.
 */
export async function makeFolder(path: string, mode = 0o700): Promise<void> {
  const folder = resolve(path)
  const parent = dirname(folder)
  const isThere = (): Promise<boolean> =>
    stat(folder).then(
      (found) => found.isDirectory(),
      (error) => (codeOf(error) === 'ENOENT' ? false : Promise.reject(error)),
    )
  if (await isThere()) return
  if (parent !== folder) await makeFolder(parent, mode)
  await mkdir(folder, { mode }).catch(async (error) => {
    // Another caller may just have made it. A file in the way must not pass for the caller's own file existing.
    if (await isThere()) return
    throw codeOf(error) === 'EEXIST'
      ? Object.assign(new Error(`${folder} is not a folder`), { code: 'ENOTDIR' })
      : error
  })
  await syncFolder(parent)
}

/** Writes a file of mode 0600, whole or not at all, and durably. Unless it may `replace` one, it fails with `EEXIST`. */
export async function writePrivateFile(path: string, text: string, options: { replace: boolean }): Promise<void> {
  const folder = dirname(path)
  const draft = join(folder, `.${randomUUID()}.tmp`)
  await makeFolder(folder)
  try {
    const file = await open(draft, 'wx', 0o600)
    await file
      .writeFile(text)
      .then(() => file.sync())
      .finally(() => file.close())
    await (options.replace ? rename : link)(draft, path)
  } finally {
    await rm(draft, { force: true })
  }
  await syncFolder(folder)
}
