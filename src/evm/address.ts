import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../errors/index.js'
import { bytesToHex, isBytes, requireBytes, utf8 } from '../internal/bytes.js'

/** Text that begins with `0x`. */
export type Hex = `0x${string}`

export const toHex = (bytes: Uint8Array): Hex => `0x${bytesToHex(bytes)}`

/** Whether `text` is `0x` and 40 hex digits. Letter case is not checked. */
export const isEvmAddress = (text: unknown): text is Hex => typeof text === 'string' && /^0x[0-9a-fA-F]{40}$/.test(text)

/**
 * An address, as text in any letter case or as 20 bytes, in EIP-55's mixed case.
 * @throws `evm/invalid-address`
 */
export function checksumAddress(address: string | Uint8Array): Hex {
  const text = isBytes(address) ? toHex(address) : address
  if (!isEvmAddress(text)) throw new RingsumError('evm/invalid-address', 'An address is 0x and 40 hex digits.')
  const digits = text.slice(2).toLowerCase()
  const hash = bytesToHex(keccak_256(utf8(digits)))
  return `0x${digits.replace(/[a-f]/g, (letter, i) => (hash.charAt(i) >= '8' ? letter.toUpperCase() : letter))}`
}

/**
 * The 65-byte form of a secp256k1 public key in either form.
 * @throws `key/invalid`
 */
export function uncompressedPublicKey(publicKey: Uint8Array): Uint8Array {
  requireBytes('publicKey', publicKey)
  try {
    return secp256k1.Point.fromBytes(publicKey).toBytes(false)
  } catch (cause) {
    throw new RingsumError('key/invalid', 'This is not a secp256k1 public key.', { cause })
  }
}

/**
 * The EIP-55 address of a secp256k1 public key, compressed or not.
 * @throws `key/invalid`
 */
export const evmAddressOf = (publicKey: Uint8Array): Hex =>
  checksumAddress(keccak_256(uncompressedPublicKey(publicKey).subarray(1)).subarray(12))
