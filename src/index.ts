/**
 * Everything that runs in a browser. Each name also has a path of its own, such as `ringsum/ring`.
 * @module ringsum
 */
export * from './chain/index.js'
export * from './client/index.js'
export * from './cosmos/index.js'
export * from './curve/index.js'
export * from './devnet/index.js'
export * from './errors/index.js'
export * from './evm/index.js'
export * from './gateway/index.js'
export type { Clock, Environment, Logger, Random } from './internal/environment.js'
export * from './kernel/index.js'
export * from './keys/index.js'
export * from './miner/index.js'
export * from './net/index.js'
export * from './observable/index.js'
export * from './relay/index.js'
export * from './ring/index.js'
export * from './session/index.js'
export * from './smst/index.js'
export * from './staking/index.js'
export * from './store/index.js'
