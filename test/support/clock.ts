import { setImmediate as tick } from 'node:timers/promises'

/** A clock that moves only when told to. */
export function manualClock() {
  const timers = new Set()
  let now = 1_700_000_000_000
  return {
    now: () => now,
    after(ms, callback) {
      const timer = { at: now + ms, callback }
      timers.add(timer)
      return () => timers.delete(timer)
    },
    pending: () => timers.size,
    async advance(ms) {
      await tick()
      now += ms
      for (const timer of [...timers].sort((a, b) => a.at - b.at))
        if (timer.at <= now && timers.delete(timer)) timer.callback()
      await tick()
    },
  }
}

/** A logger that keeps its lines. */
export function recordingLogger() {
  const lines = []
  const at = (level) => (fields, message) => lines.push({ level, message, ...fields })
  return { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}

/** Reads an observable into a list that grows as values come. */
export function collect(observable) {
  const values = []
  const subscription = observable.subscribe()
  void (async () => {
    for await (const value of subscription) values.push(value)
  })()
  return values
}
