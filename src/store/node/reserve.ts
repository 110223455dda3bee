import { randomBytes } from 'node:crypto'
import { rm, stat, statfs, writeFile } from 'node:fs/promises'
import { join } from 'node:path'

/** Enough for LevelDB to turn its log into a table when it reopens, and for the small writes of some claims. */
const RESERVE_BYTES = 16 * 2 ** 20
const CHUNK_BYTES = 2 ** 20

/** A file that holds disk space, to give up when the disk is full. LevelDB ignores a name that is not its own. */
export interface Reserve {
  /** Resolves to whether it is held. It is taken only if twice as much stays free. */
  take(): Promise<boolean>
  release(): Promise<void>
}

export function reserveIn(folder: string): Reserve {
  const path = join(folder, 'RESERVE')
  const release = (): Promise<void> => rm(path, { force: true }).catch(() => {})

  async function write(): Promise<boolean> {
    if ((await stat(path).catch(() => undefined))?.size === RESERVE_BYTES) return true
    const { bavail, bsize } = await statfs(folder)
    if (bavail * bsize < 3 * RESERVE_BYTES) return false
    // Random, since a file system that compresses would give zeros no space.
    await writeFile(path, Array<Buffer>(RESERVE_BYTES / CHUNK_BYTES).fill(randomBytes(CHUNK_BYTES)))
    return true
  }

  return { take: () => write().catch(() => release().then(() => false)), release }
}
