// The two uses of an Ed25519 key that need its secret scalar, which a `Signer` never gives.
import { ed25519, ed25519_hasher } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { RingsumError } from '../errors/index.js'
import { concat, utf8 } from '../internal/bytes.js'
import type { Signer } from '../keys/index.js'

/** ECVRF-EDWARDS25519-SHA512-ELL2. */
const VRF_SUITE = 4

const scalarOf = (bytes: Uint8Array): bigint => ed25519.Point.Fn.create(bytesToNumberLE(bytes))
const hashToScalar = (...parts: Uint8Array[]): bigint => scalarOf(sha512(concat(parts)))
const responseOf = (nonce: bigint, challenge: bigint, secret: bigint): Uint8Array =>
  numberToBytesLE(ed25519.Point.Fn.create(nonce + challenge * secret), 32)

function expand(secretKey: Uint8Array): { scalar: bigint; prefix: Uint8Array; publicKey: Uint8Array } {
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

/** Gives the proof for a message. */
export type VrfProver = (message: Uint8Array) => Uint8Array

/**
 * Proves as Ostracon does from 1.1.1, by RFC 9381 section 5.1, with the seed of the validator's Ed25519 key.
 * @throws `key/invalid`
 */
export function createVrfProver(options: { secretKey: Uint8Array }): VrfProver {
  const { scalar: x, prefix, publicKey: Y } = expand(options.secretKey)
  const DST = concat([utf8('ECVRF_edwards25519_XMD:SHA-512_ELL2_NU_'), [VRF_SUITE]])
  return (message) => {
    const H = ed25519_hasher.encodeToCurve(concat([Y, message]), { DST })
    const gamma = H.multiply(x).toBytes()
    const k = hashToScalar(prefix, H.toBytes())
    const points = [Y, H.toBytes(), gamma, ed25519.Point.BASE.multiply(k).toBytes(), H.multiply(k).toBytes()]
    const c = sha512(concat([[VRF_SUITE, 2], ...points, [0]])).subarray(0, 16)
    return concat([gamma, c, responseOf(k, bytesToNumberLE(c), x)])
  }
}
