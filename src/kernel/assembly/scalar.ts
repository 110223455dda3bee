// Arithmetic modulo the group order n, in constant time. Every input and result is canonical unless stated.
// A signature needs only a handful of these operations, so they are written for plainness.

import { invertModulo } from './inverse'
import {
  add,
  BITS,
  canonicalize,
  copy,
  fromBytes,
  isBelow,
  isSame,
  LIMBS,
  limb,
  MASK,
  productColumn,
  SIZE,
  setLimb,
  subtract,
  ZERO,
} from './limbs'

export const N = memory.data<i32>([
  0x10364141, 0x1e92f466, 0x12280eef, 0x1db9cd5e, 0x1fffebaa, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0xffffff,
])
const N_INVERSE: i64 = 0xa774ec1
/** (n - 1)/2 */
const HALF_N = memory.data<i32>([
  0x81b20a0, 0x1f497a33, 0x9140777, 0xedce6af, 0x1ffff5d5, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0x7fffff,
])
/** 2^522 mod n, which undoes two Montgomery divisions. */
const R_SQUARED = memory.data<i32>([
  0x9f6ab4b, 0x1f300d1e, 0x1c0bd5d8, 0xc8ada8c, 0x11cefa2b, 0x8b79a0f, 0x1e697f5e, 0xe34de2, 0x9c7356,
])
const TWO_TO_256 = memory.data<i32>([0, 0, 0, 0, 0, 0, 0, 0, 0x1000000])

const quotient = memory.data(SIZE)
const product = memory.data(SIZE)
const lowHalf = memory.data(SIZE)

/** r = a·b / 2^261, for carried a and b of at most 2^256. A column has 18 terms below 2^58; the result is below 2n. */
function montgomery(r: usize, a: usize, b: usize): void {
  copy(quotient, ZERO)
  let carry: i64 = 0
  for (let k = 0; k < 2 * LIMBS - 1; k++) {
    carry += productColumn(a, b, k) + productColumn(quotient, N, k)
    if (k < LIMBS) {
      setLimb(quotient, k, -(carry * N_INVERSE) & MASK)
      carry += limb(quotient, k) * limb(N, 0)
    } else {
      setLimb(product, k - LIMBS, carry & MASK)
    }
    carry >>= BITS
  }
  setLimb(product, 8, carry)
  canonicalize(r, product, N)
}

export function scalarMul(r: usize, a: usize, b: usize): void {
  montgomery(r, a, b)
  montgomery(r, r, R_SQUARED)
}

export function scalarAdd(r: usize, a: usize, b: usize): void {
  add(r, a, b)
  canonicalize(r, r, N)
}

export function scalarSubtract(r: usize, a: usize, b: usize): void {
  subtract(r, a, b)
  canonicalize(r, r, N)
}

export function scalarInvert(r: usize, a: usize): void {
  invertModulo(r, a, N, N_INVERSE)
}

export function isHigh(a: usize): bool {
  return isBelow(HALF_N, a)
}

/** Reads 32 bytes modulo n. */
export function scalarFromBytes(r: usize, bytes: usize): void {
  fromBytes(r, bytes)
  canonicalize(r, r, N)
}

/** Reads 64 bytes modulo n. */
export function scalarFromWideBytes(r: usize, bytes: usize): void {
  fromBytes(r, bytes)
  scalarMul(r, r, TWO_TO_256)
  scalarFromBytes(lowHalf, bytes + 32)
  scalarAdd(r, r, lowHalf)
}

/** Reads 32 bytes as they are, and returns whether they lie in [1, n). */
export function readNonzeroScalar(r: usize, bytes: usize): bool {
  fromBytes(r, bytes)
  return (i32(isBelow(r, N)) & i32(!isSame(r, ZERO))) === 1
}
