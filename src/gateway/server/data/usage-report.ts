import { join } from 'node:path'
import { RingsumError } from '../../../errors/index.js'
import { dayOf } from '../../../internal/days.js'
import { orNothing } from '../../../internal/or-nothing.js'
import type { UsageRow } from '../../index.js'
import { daysIn, readDay } from './usage-files.js'

const COLUMNS = ['day', 'key', 'service', 'method'] as const
const MAX_ROWS = 1_000_000

/** Which usage to read, and how to add it up. */
export interface UsageQuery {
  /** The first and the last day, or month, in UTC: `2027-01-31` or `2027-01`. Default: all that is kept. */
  since?: string
  until?: string
  /** Only the key of this name. */
  key?: string
  /** The columns to keep, of `day`, `key`, `service` and `method`. Counts are added up over the others. Default: all. */
  by?: readonly string[]
}

/** Counts, with the columns that were asked for. */
export type UsageTotal = Partial<UsageRow> & Pick<UsageRow, 'calls' | 'failed' | 'events'>

export const usageFolderIn = (dataDir: string): string => join(dataDir, 'usage')

const invalid = (message: string): RingsumError => new RingsumError('argument/invalid', message)

function check({ since, until, by = [] }: UsageQuery): void {
  for (const [name, text] of Object.entries({ since, until })) {
    const day = text?.length === 7 ? `${text}-01` : text
    if (day !== undefined && orNothing(() => dayOf(Date.parse(day))) !== day)
      throw invalid(`"${name}" must be a day such as 2027-01-31, or a month such as 2027-01.`)
  }
  if (since && until && since.slice(0, until.length) > until) throw invalid('"since" must not be after "until".')
  if (new Set(by).size < by.length || !by.every((column) => COLUMNS.some((known) => known === column)))
    throw invalid(`"by" takes any of ${COLUMNS.join(', ')}, each once.`)
}

/**
 * Reads what a gateway has counted in its data folder, whether or not it is running, in the order of the columns.
 * @throws `argument/invalid`, `store/cannot-open`, `store/damaged`, `store/unknown-version`
 * @example
 * import { readUsage } from 'ringsum/gateway/server'
 *
 * for (const { key, calls, failed } of await readUsage('data', { since: '2027-01', until: '2027-01', by: ['key'] }))
 *   console.log(key, calls - failed)
 */
export async function readUsage(dataDir: string, query: UsageQuery = {}): Promise<UsageTotal[]> {
  check(query)
  const { since = '', until = '9999', key, by = COLUMNS } = query
  const folder = usageFolderIn(dataDir)
  const totals = new Map<string, UsageTotal>()
  for (const day of await daysIn(folder)) {
    if (day < since || day.slice(0, until.length) > until) continue
    for (const row of await readDay(folder, day)) {
      if (key !== undefined && row.key !== key) continue
      const named = by.map((column) => [column, row[column as keyof UsageRow]])
      const id = named.map(([, value]) => value).join('\0')
      const total: UsageTotal = totals.get(id) ?? { ...Object.fromEntries(named), calls: 0, failed: 0, events: 0 }
      total.calls += row.calls
      total.failed += row.failed
      total.events += row.events
      if (totals.set(id, total).size > MAX_ROWS)
        throw invalid('That is over a million rows. Ask for fewer days or columns.')
    }
  }
  return [...totals].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, total]) => total)
}
