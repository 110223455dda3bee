// ECDSA (SEC 1, section 4.1) with the nonces of RFC 6979, and a low s.

import { isEqual, mul, normalize, P } from './field'
import { DIGEST, EXCHANGE, SECRET_KEY } from './inputs'
import { add, canonicalize, isBelow, isSame, limb, SIZE, toBytes, ZERO } from './limbs'
import { multiplyPublic } from './multiply-public'
import { BLIND_SCALAR, multiplySecret } from './multiply-secret'
import { AFFINE_SIZE, isInfinity, POINT_SIZE, toAffine, Y, ZZ } from './point'
import {
  isHigh,
  N,
  readNonzeroScalar,
  scalarAdd,
  scalarFromBytes,
  scalarInvert,
  scalarMul,
  scalarSubtract,
} from './scalar'
import { hmac } from './sha256'

const z = memory.data(SIZE)
const k = memory.data(SIZE)
const r = memory.data(SIZE)
const s = memory.data(SIZE)
const t = memory.data(SIZE)
const point = memory.data(POINT_SIZE)
const affine = memory.data(AFFINE_SIZE)

/** RFC 6979's K. */
const macKey = memory.data(32)
/** RFC 6979's V ‖ separator ‖ key ‖ digest. */
const V = memory.data(97)

function reseed(separator: u8, count: usize): void {
  store<u8>(V + 32, separator)
  hmac(macKey, macKey, V, count)
  hmac(V, macKey, V, 32)
}

/** RFC 6979, section 3.2. The loop repeats once in 2^128 times. */
function deriveNonce(): void {
  memory.fill(macKey, 0, 32)
  memory.fill(V, 1, 32)
  memory.copy(V + 33, SECRET_KEY, 32)
  toBytes(V + 65, z)
  reseed(0, 97)
  reseed(1, 97)
  hmac(V, macKey, V, 32)
  while (!readNonzeroScalar(k, V)) {
    reseed(0, 33)
    hmac(V, macKey, V, 32)
  }
}

/** Writes r ‖ s ‖ recovery id to EXCHANGE. The host verifies it before anyone sees it, which also refuses a zero. */
export function signEcdsa(secretG: usize): void {
  scalarFromBytes(z, DIGEST)
  deriveNonce()
  multiplySecret(point, k, secretG)
  toAffine(affine, point, 1)
  normalize(affine, affine)
  normalize(affine + Y, affine + Y)
  canonicalize(r, affine, N)

  // s = (z + r·d)/k, as (z·b + r·(d·b))/(k·b), so that neither secret meets a known value, or the inversion, bare.
  const b = secretG + BLIND_SCALAR
  scalarFromBytes(s, SECRET_KEY)
  scalarMul(s, s, b)
  scalarMul(s, s, r)
  scalarMul(t, z, b)
  scalarAdd(s, s, t)
  scalarMul(t, k, b)
  scalarInvert(t, t)
  scalarMul(s, s, t)

  // From here on all is public: the signature gives away r, s and the nonce point.
  const flipped = isHigh(s)
  if (flipped) scalarSubtract(s, ZERO, s)
  toBytes(EXCHANGE, r)
  toBytes(EXCHANGE + 32, s)
  store<u8>(EXCHANGE + 64, (u8(limb(affine + Y, 0) & 1) ^ u8(flipped)) | (u8(!isSame(r, affine)) << 1))
}

/** Compares without an inversion: x = X/ZZ. */
function hasX(x: usize): bool {
  mul(t, x, point + ZZ)
  return isEqual(t, point)
}

/** Checks the r ‖ s in EXCHANGE. */
export function verifyEcdsa(G: usize, publicKey: usize): bool {
  if (!readNonzeroScalar(r, EXCHANGE) || !readNonzeroScalar(s, EXCHANGE + 32) || isHigh(s)) return false
  scalarFromBytes(z, DIGEST)
  scalarInvert(s, s)
  scalarMul(z, z, s)
  scalarMul(s, r, s)
  multiplyPublic(point, z, G, s, publicKey)
  if (isInfinity(point)) return false
  if (hasX(r)) return true
  // x may also be r + n, if that is below p: it is exactly when reducing it does not bring it below n.
  add(r, r, N)
  canonicalize(r, r, P)
  return !isBelow(r, N) && hasX(r)
}
