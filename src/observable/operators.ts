import { createPublisher } from './publisher.js'
import type { Observable, PublisherOptions } from './types.js'

/** Options of the operators. Each subscribes to its sources at once, and ends when they all have. */
export interface OperatorOptions extends Omit<PublisherOptions, 'replay'> {
  /** Detaches from the sources when aborted. */
  signal?: AbortSignal
}

function derive<T, U>(
  sources: readonly Observable<T>[],
  forward: (value: T, publish: (result: U) => void) => unknown,
  options: OperatorOptions & PublisherOptions,
): Observable<U> {
  const { observable, publish, drain, halt } = createPublisher<U>(options)
  const inputs = sources.map((source) => source.subscribe({ signal: options.signal, bufferSize: options.bufferSize }))
  const pumps = inputs.map(async (input) => {
    for await (const value of input) await forward(value, publish)
  })
  Promise.all(pumps).then(
    () => drain(),
    (error) => {
      for (const input of inputs) input.unsubscribe()
      halt(error)
    },
  )
  return observable
}

/** Transforms each value, one at a time. If `transform` throws, so does each subscriber's loop. */
export function map<T, U>(
  source: Observable<T>,
  transform: (value: T) => U | Promise<U>,
  options: OperatorOptions = {},
): Observable<U> {
  return derive([source], async (value, publish) => publish(await transform(value)), options)
}

/** Passes on the values that `accept` approves. If it throws, so does each subscriber's loop. */
export function filter<T>(
  source: Observable<T>,
  accept: (value: T) => boolean | Promise<boolean>,
  options: OperatorOptions = {},
): Observable<T> {
  return derive([source], async (value, publish) => (await accept(value)) && publish(value), options)
}

/** Interleaves several observables, keeping the order within each. */
export function merge<T>(sources: readonly Observable<T>[], options: OperatorOptions = {}): Observable<T> {
  return derive(sources, (value, publish) => publish(value), options)
}

/** Gives each new subscriber the last `count` values first. */
export function replay<T>(source: Observable<T>, count: number, options: OperatorOptions = {}): Observable<T> {
  return derive([source], (value, publish) => publish(value), { ...options, replay: count })
}
