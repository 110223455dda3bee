import type { Clock } from '../../internal/environment.js'
import { sleep } from '../../internal/wait.js'

interface Flight<T> {
  landing: Promise<T>
  riders: number
}

/**
 * Runs `load` once for all who ask with one key and one `moment` meanwhile, and tells each whether it was the one that
 * started it.
 */
export type Flights<T> = (
  asked: { key: string; moment: string; gatherMs: number },
  load: () => Promise<T>,
) => Promise<[value: T, isOwn: boolean]>

/**
 * With `gatherMs`, a key that several callers have just shared is not loaded again for that long: whoever comes in the
 * meantime waits, and shares the next load. So a crowd costs a few loads a second and gets nothing old, and a caller who
 * is alone never waits.
 */
export function createFlights<T>(clock: Clock): Flights<T> {
  const flights = new Map<string, Flight<T>>()
  const pauses = new Map<string, Promise<unknown>>()

  return async ({ key, moment, gatherMs }, load) => {
    const name = `${key} ${moment}`
    const joined = flights.get(name)
    if (joined) {
      joined.riders++
      return [await joined.landing, false]
    }
    const flight = { riders: 1, landing: pauses.get(key)?.then(load) ?? load() }
    flights.set(name, flight)
    try {
      return [await flight.landing, true]
    } finally {
      flights.delete(name)
      if (gatherMs > 0 && flight.riders > 1 && !pauses.has(key))
        pauses.set(
          key,
          sleep(clock, gatherMs).then(() => pauses.delete(key)),
        )
    }
  }
}
