import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { silentLogger, systemClock } from '../internal/environment.js'
import { createSubscriber, DEFAULT_BUFFER_SIZE, type Subscriber } from './subscriber.js'
import type { Publisher, PublisherOptions, SubscribeOptions, Subscription } from './types.js'

/**
 * Makes an observable and the means to feed it. A subscriber gets the values published after it subscribed, in order.
 * @example
 * import { createPublisher } from 'ringsum/observable'
 *
 * const { observable, publish, drain } = createPublisher<number>()
 * const numbers = observable.subscribe({ id: 'printer', timeoutMs: 1000 })
 * publish(1)
 * void drain()
 * for await (const number of numbers) console.log(number)
 */
export function createPublisher<T>(options: PublisherOptions = {}): Publisher<T> {
  const { bufferSize = DEFAULT_BUFFER_SIZE, replay = 0, clock = systemClock, logger = silentLogger } = options
  requireInteger('bufferSize', bufferSize, 1)
  requireInteger('replay', replay, 0)

  const subscribers = new Set<Subscriber<T>>()
  const pinned = new WeakSet<Subscriber<T>>()
  const published: T[] = []
  const latest: T[] = []
  let stopped = false
  let failure: unknown

  function flush(): void {
    for (const value of published.splice(0)) {
      if (latest.push(value) > replay) latest.shift()
      for (const subscriber of subscribers) subscriber.enqueue(value)
    }
  }

  function subscribe(given: SubscribeOptions = {}): Subscription<T> {
    const { id } = given
    if (id !== undefined && [...subscribers].some((other) => other.id === id)) {
      throw new RingsumError('observable/duplicate-id', `"${id}" is already subscribed.`, { details: { id } })
    }
    flush()
    const remove = (): void => void subscribers.delete(subscriber)
    const subscriber = createSubscriber<T>(given, { clock, logger, flush, remove })
    subscribers.add(subscriber)
    if (given.pinned) pinned.add(subscriber)
    for (const value of latest) subscriber.enqueue(value)
    if (given.signal?.aborted || failure !== undefined) subscriber.end(failure)
    else if (stopped) subscriber.finish()
    return subscriber.subscription
  }

  function halt(error?: unknown): void {
    stopped = true
    failure = error
    published.length = latest.length = 0
    for (const subscriber of subscribers) subscriber.end(error)
  }

  return {
    observable: {
      subscribe,
      unsubscribeAll() {
        for (const one of subscribers) if (!pinned.has(one)) one.subscription.unsubscribe()
      },
    },
    publish(value) {
      if (stopped || published.length === bufferSize) return false
      if (subscribers.size + replay > 0 && published.push(value) === 1) queueMicrotask(flush)
      return true
    },
    async drain({ signal } = {}) {
      stopped = true
      flush()
      const giveUp = (): void => halt()
      const endings = [...subscribers].map(({ ended }) => ended)
      for (const subscriber of subscribers) subscriber.finish()
      if (signal?.aborted) giveUp()
      signal?.addEventListener('abort', giveUp)
      await Promise.all(endings)
      signal?.removeEventListener('abort', giveUp)
    },
    halt,
  }
}
