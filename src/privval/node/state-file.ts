import { constants, readFileSync, statSync } from 'node:fs'
import { type FileHandle, open, realpath, stat } from 'node:fs/promises'
import { isRingsumError, messageOf, RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import { codeOf, readSmallFile } from '../../internal/node/files.js'
import type { SignRecord, SignState } from '../sign-state.js'
import { formatSignState, parseSignState, type SignStateFormat } from '../state-formats.js'
import { createFile, replaceFile } from './durable-files.js'
import { lockFile } from './file-lock.js'

/** A disk writes a sector whole or not at all. */
const SECTOR_BYTES = 512
const MAX_FILE_BYTES = 2 ** 16

const RECOVERY =
  'Starting again from height 0, or from a backup, could double-sign. With every signer of this key stopped, import ' +
  "the state of whichever signed last (`state import`), or make a record above the chain's height (`state init`)."

function unreadable(path: string, cause: unknown): RingsumError {
  const details = { path }
  if (isRingsumError(cause, 'sign-state/damaged')) {
    const message = `The sign state ${path} is damaged: ${cause.details.reason}. Move it aside. ${RECOVERY}`
    return new RingsumError('sign-state/damaged', message, { details })
  }
  if (codeOf(cause) === 'ENOENT')
    return new RingsumError('sign-state/missing', `There is no sign state at ${path}. ${RECOVERY}`, { details })
  return new RingsumError('sign-state/unreadable', `Could not use ${path}: ${messageOf(cause)}`, { details, cause })
}

/**
 * Reads a state file of any {@link SignStateFormat}, which may be in use.
 * @throws `sign-state/missing`, `sign-state/damaged`, `sign-state/unreadable`
 */
export async function readSignStateFile(path: string): Promise<{ state: SignState; format: SignStateFormat }> {
  try {
    return parseSignState(await readSmallFile(path, MAX_FILE_BYTES))
  } catch (error) {
    throw unreadable(path, error)
  }
}

/** Padded to fill a sector, if it fits one. */
const contentsOf = (state: SignState, format?: SignStateFormat): string =>
  `${formatSignState(state, format).padEnd(SECTOR_BYTES - 1)}\n`

const writeFailed = (path: string, cause: unknown): RingsumError =>
  new RingsumError('sign-state/write-failed', `Could not write ${path}: ${messageOf(cause)}`, { cause })

/**
 * Durably makes a state file, unless one exists, and says whether it did.
 * @throws `sign-state/write-failed`
 */
export const createSignStateFile = (path: string, state: SignState, format?: SignStateFormat): Promise<boolean> =>
  createFile(path, contentsOf(state, format)).catch((cause) => Promise.reject(writeFailed(path, cause)))

/**
 * Opens a state file for this process alone, and keeps it in the format that it has: the node, or tmkms, can take it
 * back at any time. If another program changes the file meanwhile, the record refuses from then on.
 * @throws `sign-state/missing`, `sign-state/damaged`, `sign-state/locked`, `sign-state/unreadable`
 */
export async function openSignStateFile(file: string): Promise<SignRecord & AsyncDisposable> {
  const path = await realpath(file).catch((error) => Promise.reject(unreadable(file, error)))
  const unlock = await lockFile(path)
  const oneAtATime = createLimiter(1)
  let state: SignState
  let format: SignStateFormat
  let inode: number
  /** What the file holds, if nobody else wrote to it. A write that failed may or may not have left its contents. */
  let ours: string[]
  /** Open while the file is one sector under a name that is durable. */
  let sector: FileHandle | undefined
  let isSynced = false
  let failure: RingsumError | undefined

  // The kernel answers from its cache, in far less time than a trip to another thread takes.
  function contentsNow(): string | undefined {
    const found = statSync(path, { throwIfNoEntry: false })
    const isSameFile = found?.isFile() && found.ino === inode && found.size <= MAX_FILE_BYTES
    return isSameFile ? readFileSync(path, 'latin1') : undefined
  }

  /** Only the contents show a copy made in place, which keeps the inode, the size and at times even the date. */
  function requireUntouched(): string {
    const contents = contentsNow()
    if (contents !== undefined && ours.includes(contents)) return contents
    const advice = 'Make sure that nothing else signs with this key, then restart.'
    failure = new RingsumError('sign-state/changed', `Another program wrote to, replaced or removed ${path}. ${advice}`)
    throw failure
  }

  // The file and its folder are synced when it gets its name. From then on one write in place is atomic and needs
  // one flush, where a rename needs two.
  async function write(contents: string): Promise<void> {
    ours = [requireUntouched(), contents]
    if (sector && contents.length === SECTOR_BYTES) {
      const { bytesWritten } = await sector.write(contents, 0)
      if (bytesWritten !== SECTOR_BYTES) throw new Error('the write was cut short')
    } else {
      await leaveSector()
      await replaceFile(path, contents).finally(async () => {
        inode = (await stat(path)).ino
      })
      if (contents.length === SECTOR_BYTES) sector = await open(path, constants.O_WRONLY | constants.O_DSYNC)
    }
    ours = [contents]
  }

  async function leaveSector(): Promise<void> {
    await sector?.close().catch(ignore)
    sector = undefined
  }

  async function replace(expected: SignState, next: SignState): Promise<boolean> {
    if (failure) throw failure
    if (expected !== state) return false
    if (next === state && isSynced) return true
    isSynced = false
    try {
      await write(contentsOf(next, format))
    } catch (cause) {
      await leaveSector()
      throw failure ?? writeFailed(path, cause)
    }
    state = next
    isSynced = true
    return true
  }

  try {
    inode = (await stat(path)).ino
    ours = [contentsNow() ?? '']
    ;({ state, format } = await readSignStateFile(path))
  } catch (error) {
    await unlock()
    throw isRingsumError(error) ? error : unreadable(path, error)
  }

  let closed: Promise<void> | undefined
  return disposable<SignRecord>({
    read: async () => (failure ? Promise.reject(failure) : state),
    replace: (expected, next) => oneAtATime(() => replace(expected, next)),
    close() {
      closed ??= oneAtATime(async () => {
        failure = new RingsumError('sign-state/closed', `The record in ${path} is closed.`)
        await leaveSector()
        await unlock()
      })
      return closed
    },
  })
}
