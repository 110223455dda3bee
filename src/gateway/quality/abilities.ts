// What each endpoint has shown that it cannot do, so that it is not asked again.

import type { Standing } from './standing.js'

/** Operators change their nodes, so a lesson is tested again after this long. */
const LESSON_MS = 10 * 60_000
/** Callers choose the methods' names. */
const [MAX_LESSONS, MAX_NAME_LENGTH] = [64, 128]

/** What one request needs of an endpoint. */
export interface Demand {
  method?: string
  /** The oldest block that it reads, and the newest. */
  first?: bigint
  last?: bigint
}

const widthOf = ({ first, last }: Demand): bigint | undefined =>
  first === undefined || last === undefined ? undefined : last - first + 1n

/** Whether an endpoint is known to have the newest block that a request reads. */
export const hasReached = ({ reach }: Standing, { last }: Demand): boolean =>
  last === undefined || (reach !== undefined && reach.value >= last)

export function isUnable({ lessons }: Standing, demand: Demand, now: number): boolean {
  const lesson = lessons.size > 0 && lessons.get(demand.method ?? '')
  if (!lesson || now - lesson.at >= LESSON_MS) return false
  const { isOff, prunedUpTo, tooWide } = lesson
  const isPruned = prunedUpTo !== undefined && demand.first !== undefined && demand.first <= prunedUpTo
  return isOff || isPruned || (tooWide !== undefined && (widthOf(demand) ?? 0n) >= tooWide)
}

/** Takes note that an endpoint could not meet a demand, for the reason that its reply gave. */
export function learn(standing: Standing, reason: string, demand: Demand, now: number): void {
  const { method, first, last } = demand
  if (reason === 'behind' && last !== undefined && hasReached(standing, demand))
    standing.reach = { value: last - 1n, at: now }
  if (!method || method.length > MAX_NAME_LENGTH || isUnable(standing, demand, now)) return
  const isOld = (reason === 'pruned' || reason === 'missing') && first !== undefined && hasReached(standing, demand)
  const width = reason === 'too-wide' ? widthOf(demand) : undefined
  const news = reason === 'unsupported' ? { isOff: true } : isOld ? { prunedUpTo: first } : width && { tooWide: width }
  if (!news) return
  const { lessons } = standing
  const before = lessons.get(method)
  lessons.delete(method)
  lessons.set(method, { ...(before && now - before.at < LESSON_MS ? before : {}), ...news, at: now })
  if (lessons.size > MAX_LESSONS) lessons.delete(lessons.keys().next().value as string)
}

/** Takes note that an endpoint met a demand, which outweighs a lesson that it could not. */
export function unlearn(standing: Standing, demand: Demand, now: number): void {
  if (isUnable(standing, demand, now)) standing.lessons.delete(demand.method ?? '')
}
