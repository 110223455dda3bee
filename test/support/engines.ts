import { createNobleEngine, publicKeyOf } from 'ringsum/curve'
import { createKernel } from 'ringsum/kernel'
import { seeded } from './bytes.js'

/** Every engine. A kernel with no room for tables stays on its cold path. */
export const engines = [
  { name: 'noble', create: async (options = {}) => createNobleEngine(options) },
  { name: 'the kernel', create: (options = {}) => createKernel(options) },
  { name: 'the kernel without tables', create: (options = {}) => createKernel({ ...options, cacheBytes: 0 }) },
]

export function keyPair(...label) {
  const secretKey = seeded('key', ...label)
  return { secretKey, publicKey: publicKeyOf(secretKey) }
}
