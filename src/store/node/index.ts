/**
 * The embedded database.
 * @module ringsum/store/node
 */
import { ClassicLevel } from 'classic-level'
import { messageOf, RingsumError } from '../../errors/index.js'
import type { Database } from '../database.js'

/**
 * Opens or creates a LevelDB folder, for this process alone. The caller closes it.
 * @throws `store/locked`, `store/cannot-open`
 */
export async function openDatabase(path: string): Promise<Database> {
  // What we store is mostly signatures and hashes, which do not compress.
  const database = new ClassicLevel(path, { compression: false })
  try {
    await database.open()
    return database
  } catch (error) {
    const cause = (error as Error).cause ?? error
    if ((cause as { code?: string }).code === 'LEVEL_LOCKED') {
      throw new RingsumError('store/locked', `Another process is using ${path}. Stop it, or choose another folder.`)
    }
    throw new RingsumError('store/cannot-open', `Could not open the store in ${path}: ${messageOf(cause)}`, { cause })
  }
}
