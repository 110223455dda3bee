import { ed25519, ed25519_hasher } from '@noble/curves/ed25519.js'
import { bytesToNumberLE } from '@noble/curves/utils.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { concat, utf8 } from '../internal/bytes.js'
import { expand, hashToScalar, responseOf } from '../keys/ed25519-expanded.js'
import { couldBeSignBytes } from './sign-bytes.js'

/** ECVRF-EDWARDS25519-SHA512-ELL2. */
const VRF_SUITE = 4

/**
 * A proof draws its nonce from a point just as a signature does from its message, and one nonce in both would give the
 * key away. A vote or an extension can be as long as a point, and must be signed. So it is the proof that takes another
 * nonce, when its point reads as one of those. It verifies all the same, and has the same output.
 */
export function vrfNonce(prefix: Uint8Array, point: Uint8Array): bigint {
  // The label goes in front, since whatever follows the prefix could be a message too.
  return couldBeSignBytes(point) ? hashToScalar(utf8('ringsum VRF nonce'), prefix, point) : hashToScalar(prefix, point)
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
    const k = vrfNonce(prefix, H.toBytes())
    const points = [Y, H.toBytes(), gamma, ed25519.Point.BASE.multiply(k).toBytes(), H.multiply(k).toBytes()]
    const c = sha512(concat([[VRF_SUITE, 2], ...points, [0]])).subarray(0, 16)
    return concat([gamma, c, responseOf(k, bytesToNumberLE(c), x)])
  }
}
