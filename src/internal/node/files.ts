import { randomUUID } from 'node:crypto'
import { link, mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

/** A new or renamed file is durable only once its folder is. Windows has no such call. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

/** Makes a folder and its parents, for their owner alone, durably. */
export async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(resolve(path), { recursive: true, mode: 0o700 })
  for (let made = resolve(path); first && made.length >= first.length; made = dirname(made))
    await syncFolder(dirname(made))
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
