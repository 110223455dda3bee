import { RingsumError } from '../errors/index.js'
import { equalBytes } from '../internal/bytes.js'
import { publicKeyOn } from './memory.js'

/**
 * The Ed25519 seed in a file of `solana-keygen`: a JSON list of 64 bytes, the last 32 being the public key.
 * @throws `key/invalid`
 */
export function secretKeyFromSolanaKeypair(json: string): Uint8Array {
  const numbers = /^\s*\[[\d\s,]+\]\s*$/.test(json) ? (json.match(/\d+/g) ?? []).map(Number) : []
  if (numbers.length !== 64 || numbers.some((byte) => byte > 255))
    throw new RingsumError('key/invalid', 'A Solana keypair file is a JSON list of 64 bytes.')
  const seed = Uint8Array.from(numbers.slice(0, 32))
  if (equalBytes(publicKeyOn('ed25519', seed), Uint8Array.from(numbers.slice(32)))) return seed
  throw new RingsumError('key/invalid', 'The two halves of the Solana keypair do not belong together.')
}
