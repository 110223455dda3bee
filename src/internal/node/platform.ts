// What `#platform` means in Node, Bun and Deno. ../platform.ts has the same exports.
import { createPrivateKey, hash, sign } from 'node:crypto'
import { lookup } from 'node:dns/promises'
import { setMaxListeners } from 'node:events'

/** This is PKCS #8's wrapping of an Ed25519 seed. */
const PKCS8_PREFIX = '302e020100300506032b657004220420'

/** Writes the hash at `at` in `target`, and gives that. */
export function sha256Into(bytes: Uint8Array, target: Uint8Array, at: number): Uint8Array {
  // A string comes back in a third of the time that a Buffer takes to allocate.
  const text = hash('sha256', bytes, 'binary')
  for (let i = 0; i < 32; i++) target[at + i] = text.charCodeAt(i)
  return target
}

/** A validator waits for each signature, and JavaScript would take many times as long. */
export function ed25519SignerOf(secretKey: Uint8Array): (message: Uint8Array) => Uint8Array {
  const der = Buffer.concat([Buffer.from(PKCS8_PREFIX, 'hex'), secretKey])
  const key = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' })
  der.fill(0)
  return (message) => new Uint8Array(sign(null, message, key))
}

export const resolveHost = async (hostname: string): Promise<string[]> =>
  (await lookup(hostname, { all: true })).map(({ address }) => address)

/** Node warns of a leak once ten wait on one signal. For a signal that ends a service, thousands may. */
export function withoutListenerLimit(signal: AbortSignal): AbortSignal {
  setMaxListeners(0, signal)
  return signal
}
