/**
 * The `Engine` seam, through which relays reach secp256k1, and its default on noble.
 * @module ringsum/curve
 */
export type { Engine, EngineOptions } from './engine.js'
export { createNobleEngine, publicKeyOf } from './noble-engine.js'
