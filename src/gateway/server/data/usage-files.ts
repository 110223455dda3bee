// Usage is kept in plain files, so that it can be read and copied while the gateway runs. Each day has a file of JSON
// lines: a heading with the version, and then lists of counts, which add up.

import { constants, open, readdir, readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { parseJson, valueAt } from '../../../internal/json-text.js'
import { codeOf, writePrivateFile } from '../../../internal/node/files.js'
import { laterVersion } from '../../../store/database.js'
import type { UsageRow } from '../../index.js'

const [FORMAT, VERSION] = ['gateway-usage', 1]
const FILE = /^(\d{4}-\d\d-\d\d)\.jsonl$/

type Entry = [key: string, service: string, method: string, calls: number, failed: number, events: number]

const isEntry = (entry: unknown): entry is Entry =>
  Array.isArray(entry) &&
  entry.length === 6 &&
  entry.every((value, i) => (i < 3 ? typeof value === 'string' : Number.isSafeInteger(value)))

const lineOf = (rows: readonly UsageRow[]): string =>
  `${JSON.stringify(rows.map(({ key, service, method, calls, failed, events }): Entry => [key, service, method, calls, failed, events]))}\n`

export const fileOf = (folder: string, day: string): string => join(folder, `${day}.jsonl`)

export const cannotRead = (path: string, cause: unknown): RingsumError =>
  new RingsumError('store/cannot-open', `Could not open the usage in ${path} (${codeOf(cause) ?? messageOf(cause)}).`)

/** The days that have a file, in order. */
export async function daysIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw cannotRead(folder, error)
    throw new RingsumError(
      'store/cannot-open',
      `There is no folder ${resolve(folder)}. A gateway makes it when it first starts with that data_dir.`,
    )
  })
  return names.flatMap((name) => FILE.exec(name)?.[1] ?? []).sort()
}

/** A method may have many rows. @throws `store/cannot-open`, `store/damaged`, `store/unknown-version` */
export async function readDay(folder: string, day: string): Promise<UsageRow[]> {
  const file = fileOf(folder, day)
  const text = await readFile(file, 'utf8').catch((error) =>
    codeOf(error) === 'ENOENT' ? undefined : Promise.reject(cannotRead(file, error)),
  )
  if (text === undefined) return []
  const damaged = (line: number): RingsumError =>
    new RingsumError('store/damaged', `Line ${line} of ${file} is damaged. Restore the file, or take that line out.`)
  const [heading, ...lines] = text.trimEnd().split('\n').map(parseJson)
  if (valueAt(heading, 'format') !== FORMAT) throw damaged(1)
  if (valueAt(heading, 'version') !== VERSION) throw laterVersion(FORMAT, `${valueAt(heading, 'version')}`, VERSION)
  return lines.flatMap((entries, i) => {
    // The last line may be one that is being written, or that a crash cut short.
    if (entries === undefined && i === lines.length - 1) return []
    if (!Array.isArray(entries) || !entries.every(isEntry)) throw damaged(i + 2)
    return entries.map(([key, service, method, calls, failed, events]) => ({
      day,
      key,
      service,
      method,
      calls,
      failed,
      events,
    }))
  })
}

/** Replaces a day's file, whole or not at all, and gives its length. */
export async function writeDay(folder: string, day: string, rows: readonly UsageRow[]): Promise<number> {
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION })}\n${lineOf(rows)}`
  await writePrivateFile(fileOf(folder, day), text, { replace: true })
  return text.length
}

/** Adds to a day's file, durably, and gives how much. It fails if the file has gone, since a new one needs its heading. */
export async function appendToDay(folder: string, day: string, rows: readonly UsageRow[]): Promise<number> {
  const line = lineOf(rows)
  const file = await open(fileOf(folder, day), constants.O_WRONLY | constants.O_APPEND)
  await file
    .appendFile(line)
    .then(() => file.datasync())
    .finally(() => file.close())
  return line.length
}
