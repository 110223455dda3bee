import { publicKeyOf } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { hexToBytes } from '../internal/bytes.js'

/**
 * Reads a secp256k1 secret key from 64 hex digits, with or without `0x` and surrounding space.
 * @throws `key/invalid`, which never repeats the text.
 */
export function secretKeyFromHex(text: string): Uint8Array {
  const digits = /^\s*(?:0x)?([0-9a-f]{64})\s*$/i.exec(text)?.[1]
  if (!digits) throw new RingsumError('key/invalid', 'A secret key in hex has exactly 64 digits, after an optional 0x.')
  const secretKey = hexToBytes(digits)
  publicKeyOf(secretKey) // refuses a number out of range
  return secretKey
}
