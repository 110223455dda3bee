import { ripemd160 } from '@noble/hashes/legacy.js'
import { bech32 } from '@scure/base'
import { requireBytes } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'

export function addressBytesOf(publicKey: Uint8Array): Uint8Array {
  requireBytes('publicKey', publicKey, 33)
  return ripemd160(sha256(publicKey))
}

/** The Cosmos account address of a compressed secp256k1 public key. */
export function addressOf(publicKey: Uint8Array, prefix = 'pokt'): string {
  return bech32.encode(prefix, bech32.toWords(addressBytesOf(publicKey)))
}

/** Whether `text` is an account address with this prefix and a good checksum. */
export function isAddress(text: string, prefix = 'pokt'): boolean {
  const decoded = bech32.decodeUnsafe(text)
  return decoded ? decoded.prefix === prefix && Boolean(bech32.fromWordsUnsafe(decoded.words)?.length) : false
}
