import { requireInteger } from '../internal/arguments.js'
import type { Clock, Logger } from '../internal/environment.js'
import type { SubscribeOptions, Subscription } from './types.js'

export const DEFAULT_BUFFER_SIZE = 1024

/** The publisher's hold on one subscription. */
export interface Subscriber<T> {
  readonly id: string | undefined
  readonly subscription: Subscription<T>
  readonly ended: Promise<void>
  enqueue(value: T): void
  /** Ends once the buffer is empty. */
  finish(): void
  end(error?: unknown): void
}

interface Host {
  clock: Clock
  logger: Logger
  /** Fans out what was published so far, which a subscriber that is leaving still has a right to. */
  flush(): void
  remove(): void
}

export function createSubscriber<T>(options: SubscribeOptions, host: Host): Subscriber<T> {
  const { id, signal, bufferSize = DEFAULT_BUFFER_SIZE, overflow = 'drop-oldest', timeoutMs } = options
  requireInteger('bufferSize', bufferSize, 1)
  if (timeoutMs !== undefined) requireInteger('timeoutMs', timeoutMs, 1)

  const buffer: { value: T; cancelTimeout?: () => void }[] = []
  const readers: ((result: IteratorResult<T> | Promise<IteratorResult<T>>) => void)[] = []
  let state: 'open' | 'finishing' | 'ended' = 'open'
  let failure: unknown
  let dropped = 0
  let markEnded: () => void
  const ended = new Promise<void>((resolve) => {
    markEnded = resolve
  })

  function takeOldest(): T {
    const { value, cancelTimeout } = buffer.shift() as (typeof buffer)[number]
    cancelTimeout?.()
    if (state === 'finishing' && buffer.length === 0) end()
    return value
  }

  function countDrop(reason: 'overflow' | 'timeout'): void {
    dropped++
    // Only at powers of two, or a stuck subscriber would flood the log.
    if (Number.isInteger(Math.log2(dropped))) host.logger.warn({ id, reason, dropped }, 'subscriber is losing values')
  }

  function expireOldest(): void {
    countDrop('timeout')
    takeOldest()
  }

  function enqueue(value: T): void {
    const reader = readers.shift()
    if (reader) {
      reader({ done: false, value })
      return
    }
    if (buffer.length === bufferSize) {
      countDrop('overflow')
      if (overflow === 'drop-newest') return
      takeOldest()
    }
    buffer.push({ value, cancelTimeout: timeoutMs ? host.clock.after(timeoutMs, expireOldest) : undefined })
  }

  const lastResult = (): Promise<IteratorResult<T>> =>
    failure === undefined ? Promise.resolve({ done: true, value: undefined }) : Promise.reject(failure)

  function end(error?: unknown): void {
    if (state === 'ended') return
    state = 'ended'
    failure = error
    while (buffer.length > 0) takeOldest()
    for (const reader of readers.splice(0)) reader(lastResult())
    signal?.removeEventListener('abort', unsubscribe)
    host.remove()
    markEnded()
  }

  function unsubscribe(): void {
    host.flush()
    end()
  }

  const subscription: Subscription<T> = {
    get dropped() {
      return dropped
    },
    unsubscribe,
    next() {
      if (buffer.length > 0) return Promise.resolve({ done: false, value: takeOldest() })
      return state === 'ended' ? lastResult() : new Promise((resolve) => readers.push(resolve))
    },
    async return() {
      unsubscribe()
      return { done: true, value: undefined }
    },
    [Symbol.asyncIterator]: () => subscription,
  }
  signal?.addEventListener('abort', unsubscribe)

  function finish(): void {
    if (buffer.length === 0) end()
    else state = 'finishing'
  }

  return { id, subscription, ended, enqueue, finish, end }
}
