// Who made an ECDSA signature (SEC 1, section 4.1.6), by Ethereum's rules: s may be high, and r is the nonce point's x.
// Everything here is public. Both functions read r ‖ s ‖ recovery bit from EXCHANGE.

import { normalize } from './field'
import { DIGEST, EXCHANGE } from './inputs'
import { isSame, limb, SIZE, toBytes, ZERO } from './limbs'
import { BASE_SIZE, multiplyPublic, setTable } from './multiply-public'
import { AFFINE_SIZE, isInfinity, liftX, POINT_SIZE, toAffine, Y } from './point'
import { readNonzeroScalar, scalarFromBytes, scalarInvert, scalarMul, scalarSubtract } from './scalar'

const z = memory.data(SIZE)
const r = memory.data(SIZE)
const s = memory.data(SIZE)
const nonce = memory.data(i32(BASE_SIZE))
const sum = memory.data(POINT_SIZE)
const affine = memory.data(AFFINE_SIZE)

function recoveryBit(): i32 {
  return load<u8>(EXCHANGE + 64)
}

function readSignature(): bool {
  scalarFromBytes(z, DIGEST)
  return readNonzeroScalar(r, EXCHANGE) && readNonzeroScalar(s, EXCHANGE + 32)
}

/** affine = (z·G + b·B) / divisor, unless that is infinity. It overwrites the three scalars. */
function combine(G: usize, b: usize, B: usize, divisor: usize): bool {
  scalarInvert(divisor, divisor)
  scalarMul(z, z, divisor)
  scalarMul(b, b, divisor)
  multiplyPublic(sum, z, G, b, B)
  if (isInfinity(sum)) return false
  toAffine(affine, sum, 1)
  normalize(affine, affine)
  normalize(affine + Y, affine + Y)
  return true
}

function writeKey(key: usize): void {
  normalize(affine, key)
  normalize(affine + Y, key + Y)
  store<u8>(EXCHANGE, 4)
  toBytes(EXCHANGE + 1, affine)
  toBytes(EXCHANGE + 33, affine + Y)
}

/** Writes the key (s·R - z·G)/r to EXCHANGE, uncompressed, and returns whether there is one. */
export function recoverEcdsa(G: usize): bool {
  setTable(nonce, 0, 0)
  if (!readSignature() || !liftX(nonce, EXCHANGE, recoveryBit())) return false
  scalarSubtract(z, ZERO, z)
  if (!combine(G, s, nonce, r)) return false
  writeKey(affine)
  return true
}

/**
 * Whether recovery would give this key, which it then writes as recovery does. It is cheaper, since a key that is known
 * can have a table, and R never has.
 */
export function isSignedBy(G: usize, publicKey: usize): bool {
  if (!readSignature() || !combine(G, r, publicKey, s)) return false
  readNonzeroScalar(r, EXCHANGE)
  if (!isSame(affine, r) || i32(limb(affine + Y, 0) & 1) !== recoveryBit()) return false
  writeKey(publicKey)
  return true
}
