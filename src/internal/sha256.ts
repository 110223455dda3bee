import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'

// Asked for rather than imported, so that a bundler sees nothing of Node.
const nativeHash = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:crypto')?.hash)()

/** SHA-256, by the platform where it has a synchronous one: several times faster than JavaScript. */
export function sha256(bytes: Uint8Array): Uint8Array {
  if (!nativeHash) return portableSha256(bytes)
  // A string comes back in a third of the time that a Buffer takes to allocate.
  const text = nativeHash('sha256', bytes, 'binary')
  const digest = new Uint8Array(32)
  for (let i = 0; i < 32; i++) digest[i] = text.charCodeAt(i)
  return digest
}
