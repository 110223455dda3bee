import { randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { open, rm, statfs } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { type DoctorFinding, error, ok, warning } from './findings.js'

const FULL_MIB = 100
const LOW_MIB = 2048

/** The store makes its own folders, so what counts is the nearest one that exists. */
const nearestExisting = (path: string): string =>
  existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path))

/** A file of our own, because the database takes one process alone and a relayminer may be running. */
async function tryWriting(folder: string): Promise<void> {
  const path = join(folder, `.ringsum-doctor-${randomUUID()}`)
  const file = await open(path, 'wx', 0o600)
  try {
    await file.write('probe')
    await file.sync()
  } finally {
    await file.close()
    await rm(path)
  }
}

export function judgeFreeSpace(folder: string, freeMiB: number): DoctorFinding {
  const free = `${folder} has ${freeMiB} MiB free`
  const fix = "Free some space, but delete nothing in smt_store_path: a claim's proof needs it."
  if (freeMiB < FULL_MIB) return error('disk/full', `${free}. Relays are refused once they cannot be stored.`, fix)
  return freeMiB < LOW_MIB ? warning('disk/low', `${free}.`, fix) : ok('disk', `${free}, and can be written to.`)
}

export async function checkDisk(storePath: string): Promise<DoctorFinding[]> {
  const folder = nearestExisting(resolve(storePath, 'ringsum'))
  try {
    const { bavail, bsize } = await statfs(folder)
    const space = judgeFreeSpace(folder, Math.floor((bavail * bsize) / 2 ** 20))
    if (space.level !== 'error') await tryWriting(folder)
    return [space]
  } catch (cause) {
    const message = `Could not write in ${folder} (${(cause as NodeJS.ErrnoException).code}).`
    return [
      error('disk/unwritable', message, 'Make it a folder that this user can write to, or change smt_store_path.'),
    ]
  }
}
