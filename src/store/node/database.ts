import { copyFile, mkdtemp, readdir, readFile, rm, symlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { messageOf, RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import { makeFolder } from '../../internal/node/files.js'
import type { Database } from '../database.js'
import { openWithRecovery } from '../recovery.js'
import { reserveIn } from './reserve.js'

/** Cleared ranges smaller than this are left to LevelDB's own compaction. */
const WORTH_COMPACTING_BYTES = 2 ** 18
/** LevelDB holds two of these, and maps four more into memory while it merges them. Its own size is twice this. */
const WRITE_BUFFER_BYTES = 2 ** 21
/** Each read is a trip to another thread, and LevelDB's own 16 KiB hold only a few dozen relays. */
const READ_AHEAD_BYTES = 2 ** 18

function openError(path: string, error: unknown): RingsumError {
  const cause = (error as Error).cause ?? error
  return (cause as { code?: string }).code === 'LEVEL_LOCKED'
    ? new RingsumError(
        'store/locked',
        `Another process is using the folder "${path}". Stop it, or choose another folder.`,
      )
    : new RingsumError('store/cannot-open', `Could not open the store in ${path}: ${messageOf(cause)}`, { cause })
}

async function openLevel(path: string, createIfMissing: boolean): Promise<Database> {
  // What we store is mostly signatures and hashes, which do not compress. LevelDB maps each open table into memory, so
  // it may keep few open: this is the least that it allows.
  const level = new ClassicLevel(path, {
    compression: false,
    maxOpenFiles: 74,
    writeBufferSize: WRITE_BUFFER_BYTES,
    createIfMissing,
  })
  await level.open().catch((error) => Promise.reject(openError(path, error)))
  const oneCompactionAtATime = createLimiter(1)
  // LevelDB skips a damaged part of its log, and says so only in this file.
  const account = await readFile(join(path, 'LOG'), 'utf8').catch(() => '')
  return {
    damage: /dropping \d+ bytes; Corruption.*/.exec(account)?.[0],
    get: (key, options) => level.get(key, options),
    iterator: (options) => level.iterator({ ...options, fillCache: false, highWaterMarkBytes: READ_AHEAD_BYTES }),
    // Each write is spread over the options, and V8 gives a spread that gains fields a new hidden class each time.
    batch: (writes, options) => level.batch(writes, Object.assign({ type: 'put', key: null, value: null }, options)),
    async clear(range) {
      const { gte, lt, keyEncoding } = range
      const size = await level.approximateSize(gte, lt, { keyEncoding })
      await level.clear(range)
      // Deleting only writes markers. Without this the space would come back late, or on an idle store never.
      if (size >= WORTH_COMPACTING_BYTES)
        await oneCompactionAtATime(() => level.compactRange(gte, lt, { keyEncoding })).catch(ignore)
    },
    close: () => level.close(),
  }
}

/**
 * LevelDB cannot open a folder without writing to it. So it is given one on another file system, with copies of the log
 * and the manifest, which take a few megabytes, and links to the tables and the lock, which it never changes.
 */
async function openMirror(path: string, parent: string): Promise<Database> {
  const mirror = await mkdtemp(join(parent, 'ringsum-store-'))
  const remove = (): Promise<void> => rm(mirror, { recursive: true, force: true })
  try {
    for (const name of await readdir(path)) {
      if (/\.(ldb|sst)$|^LOCK$/.test(name)) await symlink(resolve(path, name), join(mirror, name))
      else if (/\.log$|^(CURRENT|MANIFEST-)/.test(name)) await copyFile(join(path, name), join(mirror, name))
    }
    const database = await openLevel(mirror, false)
    return { ...database, close: () => database.close().finally(remove) }
  } catch (error) {
    await remove()
    throw error
  }
}

/**
 * Opens or creates a LevelDB folder, for this process alone. The caller closes it. It can be read, and even opened,
 * on a disk with no space left, and it recovers by itself once there is some. It keeps 16 MiB in reserve for the small
 * writes of the meantime.
 * @throws `store/locked`, `store/cannot-open`
 */
export async function openDatabase(path: string): Promise<Database & AsyncDisposable> {
  await makeFolder(path, 0o777).catch((error) => Promise.reject(openError(path, error)))
  return openWithRecovery({
    path,
    ...reserveIn(path),
    open: () => openLevel(path, true),
    // Linux keeps the first in memory, and the second is often on the very disk that is full.
    openForReading: () => openMirror(path, '/dev/shm').catch(() => openMirror(path, tmpdir())),
  }).then(disposable)
}
