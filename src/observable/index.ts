/**
 * Fan-out of values to async iterators, with bounded buffers.
 * @module ringsum/observable
 */
export { filter, map, merge, type OperatorOptions, replay } from './operators.js'
export { createPublisher } from './publisher.js'
export type { Observable, Publisher, PublisherOptions, SubscribeOptions, Subscription } from './types.js'
