import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { ignore } from '../internal/environment.js'
import { coalesce } from '../internal/limiter.js'
import type { Database } from './database.js'

/** The place where a log-structured database lives. Opening one for writing needs free space, as it rewrites its log. */
export interface Volume {
  readonly path: string
  /** @throws `store/locked`, `store/cannot-open` */
  open(): Promise<Database>
  /** Opens the same data without writing a byte to its disk. Nothing may be written to the result. */
  openForReading(): Promise<Database>
  hasRoomToOpen(): Promise<boolean>
  /** Resolves to whether a reserve of space is held, with plenty more free beside it. */
  takeReserve(): Promise<boolean>
  releaseReserve(): Promise<void>
}

/**
 * A database that outlasts a full or failing disk. After a failed write its log may end in half a record, and whatever
 * followed that would be lost in a crash, so it is reopened before the next write. Reads never wait for that, and never
 * need free space: a proof is made from reads alone.
 */
export async function openWithRecovery(volume: Volume): Promise<Database> {
  let database: Database | undefined
  let isWritable = false
  let hasRoom = false
  let isClosed = false
  let readers = 0
  let opening: Promise<Database> | undefined

  const writeFailed = (cause: unknown): RingsumError =>
    new RingsumError('store/write-failed', `Could not write to ${volume.path}: ${messageOf(cause)}`, { cause })

  async function openSomehow(): Promise<Database> {
    const stale = database
    database = undefined
    await stale?.close()
    if (!(await volume.hasRoomToOpen())) await volume.releaseReserve()
    try {
      database = await volume.open()
      isWritable = true
    } catch (error) {
      if (isRingsumError(error, 'store/locked')) throw error
      database = await volume.openForReading().catch(() => Promise.reject(error))
    }
    return database as Database
  }

  function open(): Promise<Database> {
    if (isClosed) return Promise.reject(new RingsumError('store/closed', `The store in ${volume.path} is closed.`))
    opening ??= openSomehow().finally(() => {
      opening = undefined
    })
    return opening
  }

  /** The reserve is given up only now, since another program that fills the disk would take it at once. */
  const reopen = coalesce(async () => {
    if (isWritable) return
    if (!(await volume.hasRoomToOpen())) await volume.releaseReserve()
    if (!(await volume.hasRoomToOpen())) throw writeFailed('No space left on device')
    if (readers > 0) throw writeFailed('it cannot be reopened while it is being read')
    await open()
    if (!isWritable) throw writeFailed('it can only be opened for reading')
  })

  const lookForRoom = coalesce(async () => {
    if (hasRoom || !(await volume.takeReserve())) return
    await reopen().catch(ignore)
    hasRoom = isWritable
  })

  async function write(change: (target: Database) => Promise<void>): Promise<void> {
    if (!isWritable) await reopen()
    try {
      await change(database as Database)
    } catch (cause) {
      isWritable = hasRoom = false
      throw writeFailed(cause)
    }
  }

  const { damage } = await open()
  await lookForRoom()
  return {
    damage,
    get: async (key, options) => (database ?? (await open())).get(key, options),
    async *iterator(options) {
      readers++
      try {
        yield* (database ?? (await open())).iterator(options)
      } finally {
        readers--
      }
    },
    batch: (writes, options) => write((target) => target.batch(writes, options)),
    clear: (range) => write((target) => target.clear(range)),
    async requireRoom() {
      if (!hasRoom) await lookForRoom()
      if (!hasRoom)
        throw new RingsumError('store/full', `The disk of ${volume.path} is full or failing. Free at least 48 MiB.`)
    },
    async close() {
      isClosed = true
      await opening?.catch(ignore)
      await database?.close()
    },
  }
}
