import type { MessageInitShape } from '@bufbuild/protobuf'
import type { MetricValues } from '../metric-sums.js'
import type { ReportSchema, TableSchema } from './gen/page_pb.js'

const MAX_ROWS = 200
const MAX_PROBLEMS = 8
const MAX_CHARACTERS = 500

export type Report = MessageInitShape<typeof ReportSchema>
export type Table = MessageInitShape<typeof TableSchema>
export type Tone = 'good' | 'warn' | 'bad' | 'code'

export interface Cell {
  text: string
  tone?: Tone
  fraction?: number
}
type Value = Cell | string | number | bigint | undefined

export const toned = (tone: Tone | undefined, value: Exclude<Value, Cell>): Cell => ({ ...cellOf(value), tone })

function cellOf(value: Value): Cell {
  if (value === undefined || value === '') return { text: '–' }
  if (typeof value === 'object') return value
  if (typeof value === 'string') return { text: value.slice(0, MAX_CHARACTERS) }
  return { text: value.toLocaleString('en-US', { maximumFractionDigits: 1 }) }
}

export const figure = (label: string, value: Value): { label: string; value: Cell } => ({ label, value: cellOf(value) })

export const timeOf = (time: number | string): string =>
  `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`

export const counted = (count: number | bigint, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${Number(count) === 1 ? '' : 's'}`

/** Orders a report's problems, and bounds them. One that several parts have, such as a shared backend's, is said once. */
export function worstFirst(problems: readonly Cell[]): Cell[] {
  const distinct = [...new Map(problems.map((problem) => [problem.text, problem])).values()]
  const ordered = (['bad', 'warn', undefined] as const).flatMap((worst) =>
    distinct.filter(({ tone }) => tone === worst),
  )
  const left = ordered.splice(MAX_PROBLEMS).length
  return left > 0 ? [...ordered, toned('warn', `And ${left} more.`)] : ordered
}

/** The items that matter most should come first, since only so many are shown. */
export function table<T>(
  title: string,
  items: readonly T[],
  columns: Record<string, (item: T) => Value>,
  empty: string,
): Table {
  const rows = items.slice(0, MAX_ROWS).map((item) => ({
    cells: Object.values(columns).map((read) => cellOf(read(item))),
  }))
  return { title, columns: Object.keys(columns), rows, empty, omitted: items.length - rows.length }
}

type Labels = Partial<Record<string, string | number>>

/** A metric's series. Those of a histogram go by their own names, such as `…_sum`. */
export const seriesOf = (metrics: MetricValues, name: string): { labels: Labels; value: number }[] =>
  metrics
    .filter((metric) => name.startsWith(metric.name))
    .flatMap((metric) =>
      metric.values.filter((one) => ((one as { metricName?: string }).metricName ?? metric.name) === name),
    )

export const sumOf = (metrics: MetricValues, name: string, where = (_: Labels): boolean => true): number =>
  seriesOf(metrics, name).reduce((sum, { labels, value }) => sum + (where(labels) ? value : 0), 0)

/** For what is slow or costly to learn: gives the last result at once, and renews it only while somebody asks. */
export function latest<T>(
  maxAgeMs: number | ((value: T, tookMs: number) => number),
  load: () => Promise<T>,
  onError: (error: unknown) => T,
): () => T | undefined {
  let value: T | undefined
  let dueAt = 0
  return () => {
    if (Date.now() < dueAt) return value
    dueAt = Number.POSITIVE_INFINITY
    const startedAt = Date.now()
    void load()
      .catch(onError)
      .then((loaded) => {
        value = loaded
        dueAt = Date.now() + (typeof maxAgeMs === 'number' ? maxAgeMs : maxAgeMs(loaded, Date.now() - startedAt))
      })
    return value
  }
}
