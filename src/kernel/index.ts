/**
 * A WebAssembly engine for the relay path, many times cheaper than the default one.
 * @module ringsum/kernel
 */
import type { Engine, EngineOptions } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { requireInteger } from '../internal/arguments.js'
import { systemRandom } from '../internal/environment.js'
import { engineOn } from './engine.js'
import type { KernelExports } from './exports.js'
import { WASM_BASE64 } from './wasm.generated.js'

const DEFAULT_CACHE_BYTES = 256 * 2 ** 20
/** Keeps every address below 2^31, where WebAssembly's signed results are also its unsigned ones. */
const MAX_CACHE_BYTES = 1.75 * 2 ** 30

/** Options of {@link createKernel}. */
export interface KernelOptions extends EngineOptions {
  /**
   * The most memory for tables of often-used points, taken only as they appear. Default 256 MiB, enough for 1,200
   * applications; at most 1.75 GiB is used. The kernel needs up to 3.2 MB besides.
   */
  cacheBytes?: number
}

/**
 * Starts the kernel. Make one for each thread and share it: its speed comes from the tables that it keeps.
 * @throws `kernel/unavailable` where WebAssembly with SIMD is missing or forbidden.
 * @example
 * import { createKernel } from 'ringsum/kernel'
 * import { verifyRing } from 'ringsum/ring'
 *
 * const engine = await createKernel()
 * const genuine = verifyRing({ signature, digest, allowedKeys, engine })
 */
export async function createKernel(options: KernelOptions = {}): Promise<Engine> {
  const { random = systemRandom, cacheBytes = DEFAULT_CACHE_BYTES } = options
  requireInteger('cacheBytes', cacheBytes, 0)
  return engineOn(await instantiate(), random, Math.min(cacheBytes, MAX_CACHE_BYTES))
}

async function instantiate(): Promise<KernelExports> {
  try {
    const { instance } = await WebAssembly.instantiate(Uint8Array.from(atob(WASM_BASE64), (char) => char.charCodeAt(0)))
    return instance.exports as unknown as KernelExports
  } catch (cause) {
    const advice =
      "It needs WebAssembly with SIMD and, in a page, 'wasm-unsafe-eval'. The default engine needs neither."
    throw new RingsumError('kernel/unavailable', `The kernel could not start. ${advice}`, { cause })
  }
}
