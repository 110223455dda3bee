import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'

// Asked for rather than imported, so that a bundler sees nothing of Node.
const nativeHash = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:crypto')?.hash)()

/** Writes the hash at `at` in `target`, and gives that. */
export function sha256Into(bytes: Uint8Array, target: Uint8Array, at: number): Uint8Array {
  if (nativeHash) {
    // A string comes back in a third of the time that a Buffer takes to allocate.
    const text = nativeHash('sha256', bytes, 'binary')
    for (let i = 0; i < 32; i++) target[at + i] = text.charCodeAt(i)
  } else target.set(portableSha256(bytes), at)
  return target
}

/** SHA-256, by the platform where it has a synchronous one: several times faster than JavaScript. */
export const sha256 = (bytes: Uint8Array): Uint8Array => sha256Into(bytes, new Uint8Array(32), 0)
