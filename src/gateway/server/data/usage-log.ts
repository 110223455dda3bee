import { rm } from 'node:fs/promises'
import { messageOf } from '../../../errors/index.js'
import { DAY_MS, dayOf } from '../../../internal/days.js'
import { type Clock, ignore, type Logger } from '../../../internal/environment.js'
import { createGroupCommit } from '../../../internal/group-commit.js'
import { makeFolder } from '../../../internal/node/files.js'
import { Tally } from '../../customers/usage.js'
import type { UsageMeter, UsageRow } from '../../index.js'
import { appendToDay, cannotRead, daysIn, fileOf, readDay, writeDay } from './usage-files.js'
import { readUsage, usageFolderIn } from './usage-report.js'

/** A day's file is written anew, with one row for each method, once it has grown by this much and by its own size. */
const MAX_GROWTH = 256 * 1024

/** The one writer of a data folder's usage. */
export interface UsageLog {
  /** Resolves to whether all that was ever added is on the disk. What is not stays in memory for the next write. */
  add(rows: readonly UsageRow[]): Promise<boolean>
  thisMonth(): Promise<UsageMeter['earlier']>
  close(): Promise<void>
}

interface OpenDay {
  /** All of the day, with what is not on the disk yet. */
  whole: Tally
  /** How much more may be appended. Below 0, the end of the file is not to be trusted, or the file is too long. */
  room: number
}

export async function openUsageLog(
  dataDir: string,
  { keepDays, clock, logger }: { keepDays: number; clock: Clock; logger: Logger },
): Promise<UsageLog> {
  const folder = usageFolderIn(dataDir)
  const days = new Map<string, OpenDay>()
  /** By day, what no write has taken yet. */
  const unwritten = new Map<string, Tally>()
  let isFailing = false

  async function openDay(day: string): Promise<OpenDay> {
    const whole = new Tally()
    for (const row of await readDay(folder, day)) whole.add(row)
    const opened = { whole, room: -1 }
    days.set(day, opened)
    return opened
  }

  async function write(day: string, counts: Tally): Promise<void> {
    const opened = days.get(day) ?? (await openDay(day))
    // The day decides which methods still get a row of their own.
    const rows = counts.rows().map((row) => ({ ...row, method: opened.whole.add(row).method }))
    unwritten.set(day, new Tally())
    const { room } = opened
    // A write that fails may have left a part of its line, or all of it. So the next one replaces the file.
    opened.room = -1
    if (room >= 0) opened.room = Math.max(-1, room - (await appendToDay(folder, day, rows)))
    else opened.room = Math.max(MAX_GROWTH, await writeDay(folder, day, opened.whole.rows()))
    unwritten.delete(day)
  }

  /** Leaves each past day in its shortest form, and deletes those that are too old. */
  async function tidy(): Promise<void> {
    const past = [...days].filter(([day]) => day < dayOf(clock.now()))
    for (const [day, { whole }] of past) {
      days.delete(day)
      await writeDay(folder, day, whole.rows())
    }
    if (past.length > 0) await prune()
  }

  async function prune(): Promise<void> {
    const oldest = dayOf(clock.now() - keepDays * DAY_MS)
    for (const day of await daysIn(folder)) if (day < oldest) await rm(fileOf(folder, day))
  }

  const commit = createGroupCommit<readonly UsageRow[], boolean>(async (batches) => {
    for (const row of batches.flat()) {
      if (!unwritten.has(row.day)) unwritten.set(row.day, new Tally())
      unwritten.get(row.day)?.add(row)
    }
    try {
      for (const [day, counts] of [...unwritten]) await write(day, counts)
      await tidy().catch(ignore)
      if (isFailing) logger.info({}, 'usage is being written again')
      isFailing = false
    } catch (error) {
      if (!isFailing) logger.error({ error: messageOf(error) }, 'cannot write usage; it is kept in memory meanwhile')
      isFailing = true
    }
    return !isFailing
  })

  await makeFolder(folder).catch((error) => Promise.reject(cannotRead(folder, error)))
  await openDay(dayOf(clock.now()))
  await prune().catch(ignore)
  return {
    add: commit.add,
    async thisMonth() {
      await commit.flush()
      const since = dayOf(clock.now()).slice(0, 7)
      return (await readUsage(dataDir, { since, by: ['day', 'key'] })) as UsageRow[]
    },
    async close() {
      if (await commit.flush()) return
      // The log is then the only place from which these days can still be billed.
      for (const [day, counts] of unwritten)
        logger.error(
          { day, whole: days.get(day)?.whole.rows(), more: counts.rows() },
          'this usage could not be written',
        )
    },
  }
}
