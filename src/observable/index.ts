/**
 * Fan-out of values to async iterators, with bounded buffers. The types of the clock, the logger and the source of
 * randomness that all parts of the SDK take are here too.
 * @module ringsum/observable
 */
export type { Clock, Environment, Logger, Random } from '../internal/environment.js'
export { filter, map, merge, type OperatorOptions, replay } from './operators.js'
export { createPublisher } from './publisher.js'
export type { Observable, Publisher, PublisherOptions, SubscribeOptions, Subscription } from './types.js'
