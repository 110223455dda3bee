import { constants, type Stats, statSync } from 'node:fs'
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
 * back at any time. If another program replaces the file meanwhile, the record refuses from then on.
 * @throws `sign-state/missing`, `sign-state/damaged`, `sign-state/locked`, `sign-state/unreadable`
 */
export async function openSignStateFile(file: string): Promise<SignRecord & AsyncDisposable> {
  const path = await realpath(file).catch((error) => Promise.reject(unreadable(file, error)))
  const unlock = await lockFile(path)
  const oneAtATime = createLimiter(1)
  let state: SignState
  let format: SignStateFormat
  let known: Stats
  /** Open while the file is one sector under a name that is durable. */
  let sector: FileHandle | undefined
  let isSynced = false
  let failure: RingsumError | undefined

  function requireUntouched(): void {
    // The kernel answers from its cache, in far less time than a trip to another thread takes.
    const found = statSync(path, { throwIfNoEntry: false })
    // Only an open file keeps its inode's number to itself. Replaced twice, a closed one often has the same again.
    if (known.ino === found?.ino && known.size === found.size && (sector || known.mtimeMs === found.mtimeMs)) return
    const advice = 'Make sure that nothing else signs with this key, then restart.'
    failure = new RingsumError('sign-state/changed', `Another program replaced or removed ${path}. ${advice}`)
    throw failure
  }

  // The file and its folder are synced when it gets its name. From then on one write in place is atomic and needs
  // one flush, where a rename needs two.
  async function write(contents: string): Promise<void> {
    requireUntouched()
    if (sector && contents.length === SECTOR_BYTES) {
      const { bytesWritten } = await sector.write(contents, 0)
      if (bytesWritten !== SECTOR_BYTES) throw new Error('the write was cut short')
      return
    }
    await leaveSector()
    await replaceFile(path, contents).finally(async () => {
      known = await stat(path)
    })
    if (contents.length === SECTOR_BYTES) sector = await open(path, constants.O_WRONLY | constants.O_DSYNC)
  }

  async function leaveSector(): Promise<void> {
    known = (await sector?.stat().catch(ignore)) ?? known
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
    known = await stat(path)
    ;({ state, format } = await readSignStateFile(path))
  } catch (error) {
    await unlock()
    throw error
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
