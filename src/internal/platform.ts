// What `#platform` means where there is no Node, as in a browser. node/platform.ts has the same exports.
import { ed25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'

/** Writes the hash at `at` in `target`, and gives that. */
export function sha256Into(bytes: Uint8Array, target: Uint8Array, at: number): Uint8Array {
  target.set(sha256(bytes), at)
  return target
}

export function ed25519SignerOf(secretKey: Uint8Array): (message: Uint8Array) => Uint8Array {
  const kept = Uint8Array.from(secretKey)
  return (message) => ed25519.sign(message, kept)
}

/** A page cannot resolve names. Its browser keeps it from private addresses by itself. */
export const resolveHost = async (_hostname: string): Promise<string[]> => []

export const withoutListenerLimit = (signal: AbortSignal): AbortSignal => signal
