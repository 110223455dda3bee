import { ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { RingsumError } from '../errors/index.js'
import { concat } from '../internal/bytes.js'
import type { Signer } from './signer.js'

const scalarOf = (bytes: Uint8Array): bigint => ed25519.Point.Fn.create(bytesToNumberLE(bytes))
export const hashToScalar = (...parts: Uint8Array[]): bigint => scalarOf(sha512(concat(parts)))
export const responseOf = (nonce: bigint, challenge: bigint, secret: bigint): Uint8Array =>
  numberToBytesLE(ed25519.Point.Fn.create(nonce + challenge * secret), 32)

export function expand(secretKey: Uint8Array): { scalar: bigint; prefix: Uint8Array; publicKey: Uint8Array } {
  if (secretKey.length === 32) {
    const { scalar, prefix, pointBytes } = ed25519.utils.getExtendedPublicKey(secretKey)
    return { scalar, prefix, publicKey: pointBytes }
  }
  const scalar = secretKey.length === 64 && scalarOf(secretKey.subarray(0, 32))
  if (!scalar) throw new RingsumError('key/invalid', 'An Ed25519 key is a seed of 32 bytes, or 64 bytes expanded.')
  const prefix = Uint8Array.from(secretKey.subarray(32))
  return { scalar, prefix, publicKey: ed25519.Point.BASE.multiply(scalar).toBytes() }
}

/** Signs by RFC 8032 section 5.1.6 with an expanded key, `scalar ‖ nonce prefix`, whose seed is gone. */
export function createExpandedSigner(expandedKey: Uint8Array): Signer<'ed25519'> {
  const { scalar, prefix, publicKey } = expand(expandedKey)
  return {
    curve: 'ed25519',
    publicKey: publicKey.slice(),
    async sign(message) {
      const r = hashToScalar(prefix, message)
      const R = ed25519.Point.BASE.multiply(r).toBytes()
      return concat([R, responseOf(r, hashToScalar(R, publicKey, message), scalar)])
    },
  }
}
