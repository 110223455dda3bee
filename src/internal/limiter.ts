import type { Clock } from './environment.js'

/** Runs a task when it has a turn. */
export type Limiter = <T>(task: () => Promise<T>) => Promise<T>

/** Runs at most `concurrency` tasks at once, in order of arrival. Callers bound the queue: each awaits its task. */
export function createLimiter(concurrency: number): Limiter {
  const waiting: (() => void)[] = []
  let running = 0
  return async (task) => {
    if (running < concurrency) running++
    else await new Promise<void>((resolve) => waiting.push(resolve))
    try {
      return await task()
    } finally {
      const next = waiting.shift()
      if (next) next()
      else running--
    }
  }
}

/** Runs `task` for its callers, one run at a time. Those who call during a run share the next, so none gets a stale result. */
export function coalesce<T>(task: () => Promise<T>): () => Promise<T> {
  const oneAtATime = createLimiter(1)
  let next: Promise<T> | undefined
  return () => {
    next ??= oneAtATime(async () => {
      await undefined // `next` must be set before it is cleared
      next = undefined
      return task()
    })
    return next
  }
}

/** Passes on one call a second and drops the rest. An outage fails every request, and a log need not say so each time. */
export function throttled<T>(clock: Clock, report: (value: T) => void): (value: T) => void {
  let reportedAt = Number.NEGATIVE_INFINITY
  return (value) => {
    if (Math.abs(clock.now() - reportedAt) < 1000) return
    reportedAt = clock.now()
    report(value)
  }
}
