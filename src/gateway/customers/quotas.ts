import { RingsumError } from '../../errors/index.js'
import type { Clock } from '../../internal/environment.js'
import { createCalendar, type UsageMeter } from './usage.js'

/** How many calls and events a key's name has had on one day, and in that day's month. */
export interface Spent {
  key: string
  day: string
  today: number
  thisMonth: number
}

/** Counts by the keys' names, so that a key which replaces another goes on where that one stopped. */
export interface Quotas {
  /** @throws `gateway/over-quota` unless so many more would fit. */
  requireRoom(key: { name: string; dailyQuota?: number; monthlyQuota?: number }, count: number): void
  add(key: string, count: number): void
  all(): Spent[]
  /** Takes another gateway's counts, where they are higher. */
  adopt(theirs: Spent): void
}

const monthOf = (day: string): string => day.slice(0, 7)

export function createQuotas(clock: Clock, earlier: UsageMeter['earlier']): Quotas {
  const today = createCalendar(() => clock.now())
  const byKey = new Map<string, Spent>()

  function spentBy(key: string): Spent {
    const [day, known] = [today(), byKey.get(key)]
    if (known?.day === day) return known
    const spent = { key, day, today: 0, thisMonth: known && monthOf(known.day) === monthOf(day) ? known.thisMonth : 0 }
    byKey.set(key, spent)
    return spent
  }

  for (const { day, key, calls, events } of earlier) {
    if (day === today()) spentBy(key).today += calls + events
    if (monthOf(day) === monthOf(today())) spentBy(key).thisMonth += calls + events
  }

  function overQuota(period: 'daily' | 'monthly', quota: number): RingsumError {
    const renewal = new Date(today())
    if (period === 'daily') renewal.setUTCDate(renewal.getUTCDate() + 1)
    else renewal.setUTCMonth(renewal.getUTCMonth() + 1, 1)
    return new RingsumError(
      'gateway/over-quota',
      `This would take the key over its ${period} quota of ${quota}, which starts again at ${renewal.toISOString()}.`,
      { details: { retryAfterMs: renewal.getTime() - clock.now() } },
    )
  }

  return {
    requireRoom({ name, dailyQuota, monthlyQuota }, count) {
      if (monthlyQuota !== undefined && spentBy(name).thisMonth + count > monthlyQuota)
        throw overQuota('monthly', monthlyQuota)
      if (dailyQuota !== undefined && spentBy(name).today + count > dailyQuota) throw overQuota('daily', dailyQuota)
    },
    add(key, count) {
      const spent = spentBy(key)
      spent.today += count
      spent.thisMonth += count
    },
    all: () => [...byKey.keys()].map(spentBy),
    adopt(theirs) {
      const ours = spentBy(theirs.key)
      if (theirs.day !== ours.day) return
      ours.today = Math.max(ours.today, theirs.today)
      ours.thisMonth = Math.max(ours.thisMonth, theirs.thisMonth)
    },
  }
}
