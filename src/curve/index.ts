/**
 * The `Engine` seam, through which relays reach secp256k1, and its default on noble.
 * @example
 * import { createNobleEngine, publicKeyOf } from 'ringsum/curve'
 * import { signRing } from 'ringsum/ring'
 *
 * const signature = signRing({ digest, ring: [publicKeyOf(secretKey), other], secretKey, engine: createNobleEngine() })
 * @module ringsum/curve
 */
export type { Engine, EngineOptions } from './engine.js'
export { createNobleEngine, publicKeyOf } from './noble-engine.js'
