import { DAY_MS, dayOf } from '../../internal/days.js'

/** Callers choose the methods' names. Beyond so many rows of one key in a day, further names are counted as one. */
const MAX_ROWS_FOR_A_KEY = 512
const METHOD = /^[\w/][\w./:-]{0,95}$/
const OTHER_METHODS = '(other)'

/** What one API key used of one method in one day. */
export interface UsageRow {
  /** In UTC, as in `2027-01-31`. */
  day: string
  /** The key's name, or `(anonymous)` at a gateway that has no keys. */
  key: string
  service: string
  method: string
  /** The calls that were let in, whatever came of them. */
  calls: number
  /** Of those calls, the ones that got no usable answer. */
  failed: number
  /** The messages on a WebSocket that were no reply to a call. */
  events: number
}

/** Where a gateway counts what its callers use. `startGateway` keeps one on disk, in the config's `data_dir`. */
export interface UsageMeter {
  /** What had been used this month when the gateway was made, so that quotas hold across a restart. */
  readonly earlier: readonly Pick<UsageRow, 'day' | 'key' | 'calls' | 'events'>[]
  /** Called for every call and event, so it must neither wait nor throw. The method is a caller's own text. */
  count(row: UsageRow): void
}

/** Gives a function that tells the day, and that words it only once a day. */
export function createCalendar(now: () => number): () => string {
  let [number, text] = [Number.NaN, '']
  return () => {
    const today = Math.floor(now() / DAY_MS)
    if (today !== number) [number, text] = [today, dayOf(today * DAY_MS)]
    return text
  }
}

function entryOf<V>(map: Map<string, V>, name: string, fresh: () => V): V {
  let value = map.get(name)
  if (value === undefined) {
    value = fresh()
    map.set(name, value)
  }
  return value
}

/** Adds rows up, in bounded room. No count is ever dropped: only a method's name may be. */
export class Tally {
  readonly #byDay = new Map<string, Map<string, Map<string, UsageRow>>>()

  get isEmpty(): boolean {
    return this.#byDay.size === 0
  }

  /** Gives the row to which the counts went. */
  add({ day, key, service, method: given, calls, failed, events }: UsageRow): UsageRow {
    const ofKey = entryOf(
      entryOf(this.#byDay, day, () => new Map<string, Map<string, UsageRow>>()),
      key,
      () => new Map<string, UsageRow>(),
    )
    const method =
      METHOD.test(given) && (ofKey.size < MAX_ROWS_FOR_A_KEY || ofKey.has(`${service} ${given}`))
        ? given
        : OTHER_METHODS
    const row = entryOf(ofKey, `${service} ${method}`, () => ({
      day,
      key,
      service,
      method,
      calls: 0,
      failed: 0,
      events: 0,
    }))
    row.calls += calls
    row.failed += failed
    row.events += events
    return row
  }

  rows(): UsageRow[] {
    return [...this.#byDay.values()].flatMap((ofDay) => [...ofDay.values()].flatMap((ofKey) => [...ofKey.values()]))
  }
}
