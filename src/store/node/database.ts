import { ClassicLevel } from 'classic-level'
import { messageOf, RingsumError } from '../../errors/index.js'
import { ignore } from '../../internal/environment.js'
import { coalesce, createLimiter } from '../../internal/limiter.js'
import { makeFolder } from '../../internal/node/files.js'
import type { Database } from '../database.js'
import { reserveIn } from './reserve.js'

/** Cleared ranges smaller than this are left to LevelDB's own compaction. */
const WORTH_COMPACTING_BYTES = 2 ** 18

function openError(path: string, error: unknown): RingsumError {
  const cause = (error as Error).cause ?? error
  return (cause as { code?: string }).code === 'LEVEL_LOCKED'
    ? new RingsumError('store/locked', `Another process is using ${path}. Stop it, or choose another folder.`)
    : new RingsumError('store/cannot-open', `Could not open the store in ${path}: ${messageOf(cause)}`, { cause })
}

/**
 * Opens or creates a LevelDB folder, for this process alone. The caller closes it. It recovers from a full or failing
 * disk by itself, and keeps 16 MiB in reserve so that it can be read, and take small writes, in the meantime.
 * @throws `store/locked`, `store/cannot-open`
 */
export async function openDatabase(path: string): Promise<Database> {
  await makeFolder(path, 0o777).catch((error) => Promise.reject(openError(path, error)))
  // What we store is mostly signatures and hashes, which do not compress. LevelDB maps each open table into memory, so
  // it may keep few open: this is the least that it allows.
  const level = new ClassicLevel(path, { compression: false, maxOpenFiles: 74 })
  const reserve = reserveIn(path)
  const oneCompactionAtATime = createLimiter(1)
  let isDamaged = false
  let isReserved = false

  async function open(): Promise<void> {
    try {
      await level.open()
    } catch (error) {
      if (openError(path, error).code === 'store/locked') throw openError(path, error)
      await reserve.release()
      await level.open().catch((again) => Promise.reject(openError(path, again)))
    }
  }

  // After a failed write LevelDB's log may end in half a record, and whatever followed it would be lost in a crash.
  const repair = coalesce(async () => {
    if (!isDamaged) return
    await level.close()
    await open()
    isDamaged = false
  })
  const takeReserve = coalesce(async () => {
    isReserved ||= await reserve.take()
  })

  await open()
  await takeReserve()
  return {
    async get(key, options) {
      if (isDamaged) await repair()
      return level.get(key, options)
    },
    async *iterator(options) {
      if (isDamaged) await repair()
      yield* level.iterator({ ...options, fillCache: false })
    },
    async batch(writes, options) {
      if (isDamaged) await repair()
      try {
        await level.batch(writes, options)
      } catch (cause) {
        isDamaged = true
        isReserved = false
        await reserve.release()
        throw new RingsumError('store/write-failed', `Could not write to ${path}: ${messageOf(cause)}`, { cause })
      }
    },
    async clear(range) {
      if (isDamaged) await repair()
      const { gte, lt, keyEncoding } = range
      const size = await level.approximateSize(gte, lt, { keyEncoding })
      await level.clear(range)
      // Deleting only writes markers. Without this the space would come back late, or on an idle store never.
      if (size >= WORTH_COMPACTING_BYTES)
        await oneCompactionAtATime(() => level.compactRange(gte, lt, { keyEncoding })).catch(ignore)
    },
    async requireRoom() {
      if (!isReserved) await takeReserve()
      if (!isReserved)
        throw new RingsumError('store/full', `The disk of ${path} is full or failing. Free at least 48 MiB.`)
    },
    async close() {
      isDamaged = false
      await repair()
      await level.close()
    },
  }
}
