import type { Clock } from './environment.js'

/** Settles as `work` does, or rejects as soon as `signal` aborts. The work itself goes on, for whoever shares it. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    else signal.addEventListener('abort', abort, { once: true })
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

export function sleep(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  let cancel: () => void
  const elapsed = new Promise<void>((resolve) => {
    cancel = clock.after(ms, resolve)
  })
  return abortable(elapsed, signal).finally(() => cancel())
}

/** Lets sockets and timers run in the middle of a long computation. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => (globalThis.setImmediate ?? setTimeout)(resolve))
}

/** The pause of a loop that works on a cue, and also at intervals in case a cue is lost. */
export interface Waker {
  /** Ends the wait under way, or else the next one. */
  wake(): void
  wait(ms: number): Promise<void>
}

export function createWaker(clock: Clock): Waker {
  let woken = false
  let endWait: (() => void) | undefined
  function wake(): void {
    woken = true
    endWait?.()
  }
  async function wait(ms: number): Promise<void> {
    if (!woken) {
      const cancel = clock.after(ms, wake)
      await new Promise<void>((resolve) => {
        endWait = resolve
      })
      cancel()
    }
    woken = false
  }
  return { wake, wait }
}

export { withoutListenerLimit } from '#platform'
