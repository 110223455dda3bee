import { randomBytes } from 'node:crypto'
import { rm, stat, statfs, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ignore } from '../../internal/environment.js'
import type { Volume } from '../recovery.js'

/** This is enough for LevelDB to turn its log into a table when it reopens, and for the small writes of some claims. */
const RESERVE_BYTES = 16 * 2 ** 20
const CHUNK_BYTES = 2 ** 20

/** A file that holds disk space, to give up when the disk is full. LevelDB ignores a name that is not its own. */
export function reserveIn(folder: string): Pick<Volume, 'hasRoomToOpen' | 'takeReserve' | 'releaseReserve'> {
  const path = join(folder, 'RESERVE')
  const releaseReserve = (): Promise<void> => rm(path, { force: true }).catch(ignore)
  const freeBytes = (): Promise<number> =>
    statfs(folder).then(
      ({ bavail, bsize }) => bavail * bsize,
      () => 0,
    )

  async function take(): Promise<boolean> {
    const held = (await stat(path).catch(ignore))?.size ?? 0
    if (held + (await freeBytes()) < 3 * RESERVE_BYTES) return false
    // The bytes are random, since a file system that compresses would give zeros no space.
    if (held !== RESERVE_BYTES)
      await writeFile(path, Array<Buffer>(RESERVE_BYTES / CHUNK_BYTES).fill(randomBytes(CHUNK_BYTES)))
    return true
  }

  return {
    hasRoomToOpen: async () => (await freeBytes()) >= RESERVE_BYTES / 2,
    takeReserve: () => take().catch(() => releaseReserve().then(() => false)),
    releaseReserve,
  }
}
