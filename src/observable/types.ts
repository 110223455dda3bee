import type { Environment } from '../internal/environment.js'

/** How one subscriber wants its values. */
export interface SubscribeOptions {
  /** Names the subscriber in logs. Two live subscribers of one observable cannot share an id. */
  id?: string
  /** Unsubscribes when aborted. */
  signal?: AbortSignal
  /** The subscription outlasts `unsubscribeAll`. It is for what a service depends on. */
  pinned?: boolean
  /** How many values may wait for this subscriber. Default 1024. */
  bufferSize?: number
  /** Which value goes when the buffer is full. Default `drop-oldest`. */
  overflow?: 'drop-oldest' | 'drop-newest'
  /** A value that has waited this long for the subscriber is dropped. Default: no limit. */
  timeoutMs?: number
}

/** One subscriber's values, to read with `for await`. Leaving the loop unsubscribes. */
export interface Subscription<T> extends AsyncIterableIterator<T> {
  /** How many values this subscriber has lost to overflow or to its timeout. */
  readonly dropped: number
  /** Ends the iteration now, and discards what is buffered. */
  unsubscribe(): void
}

/** A source of values for any number of subscribers. A slow subscriber loses values, and never delays anyone. */
export interface Observable<T> {
  /** @throws `observable/duplicate-id` if a live subscriber has this id. */
  subscribe(options?: SubscribeOptions): Subscription<T>
  /** Ends every subscription that is not `pinned`. New ones may follow. */
  unsubscribeAll(): void
}

/** The writing side of an observable. */
export interface Publisher<T> {
  /** The reading side, to hand out. */
  readonly observable: Observable<T>
  /** Queues a value and returns at once: `false` if the publish buffer is full or the publisher has stopped. */
  publish(value: T): boolean
  /** Stops publishing, and resolves once all buffered values are read or timed out. Aborting `signal` halts. */
  drain(options?: { signal?: AbortSignal }): Promise<void>
  /** Stops now and discards all buffered values. With an `error`, each subscriber's loop throws it. */
  halt(error?: unknown): void
}

/** Options of {@link createPublisher}. */
export interface PublisherOptions extends Environment {
  /** How many values may be published in one synchronous run, before they are fanned out. Default 1024. */
  bufferSize?: number
  /** How many of the latest values a new subscriber gets first. Default 0. */
  replay?: number
}
