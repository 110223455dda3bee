// Points of y² = x³ + 7.
//
//   affine       x, y, each of magnitude 1. Never infinity.
//   accumulator  X, Y, ZZ, ZZZ, each of magnitude 1, for x = X/ZZ and y = Y/ZZZ; then a flag for infinity.
//
// The formulas are the Explicit-Formulas Database's add-2008-s, madd-2008-s and dbl-2008-s-1, under its names. Trailing comments
// give magnitudes above 1.

import {
  invert,
  isZeroPublic,
  P as MODULUS,
  mul,
  mulSmall,
  mulSub,
  mulSubMul,
  normalize,
  square,
  squareRoot,
  squareSub,
} from './field'
import { add, copy, fromBytes, isBelow, limb, negateIf, ONE, SIZE, subtract, toBytes, ZERO } from './limbs'

export const Y: usize = SIZE
export const ZZ: usize = 2 * SIZE
const ZZZ: usize = 3 * SIZE
const IS_INFINITY: usize = 4 * SIZE

export const AFFINE_SIZE: usize = 2 * SIZE
export const POINT_SIZE: usize = 4 * SIZE + 16
export const ENCODED_SIZE: usize = 33
/** The most points that `toAffine` takes at once. */
export const MAX_BATCH = 64

export const BETA = memory.data<i32>([
  0x119501ee, 0x9cb6143, 0x1d626570, 0x92ea25, 0x34e99cf, 0x3cf561a, 0x1c41b991, 0x56caf80, 0x7ae96a,
])
const MINUS_SEVEN = memory.data<i32>([-7, 0, 0, 0, 0, 0, 0, 0, 0])

const P = memory.data(SIZE)
const R = memory.data(SIZE)
const PP = memory.data(SIZE)
const PPP = memory.data(SIZE)
const Q = memory.data(SIZE)
const U = memory.data(SIZE)
const V = memory.data(SIZE)
const W = memory.data(SIZE)
const S = memory.data(SIZE)
const M = memory.data(SIZE)
const t = memory.data(SIZE)

export function isInfinity(point: usize): bool {
  return load<bool>(point + IS_INFINITY)
}

export function setInfinity(point: usize): void {
  store<bool>(point + IS_INFINITY, true)
}

export function setFinite(point: usize): void {
  store<bool>(point + IS_INFINITY, false)
}

export function setAffine(point: usize, affine: usize): void {
  copy(point, affine)
  copy(point + Y, affine + Y)
  copy(point + ZZ, ONE)
  copy(point + ZZZ, ONE)
  setFinite(point)
}

/** point = λ·point */
export function applyLambda(point: usize): void {
  mul(point, point, BETA)
}

/** Complete, since no point has y = 0. Constant time for a finite point. */
export function double(point: usize): void {
  if (isInfinity(point)) return
  mulSmall(U, point + Y, 2)
  square(V, U)
  mul(W, U, V)
  mul(S, point, V)
  square(M, point)
  mulSmall(M, M, 3)
  add(t, S, S) // 2
  squareSub(point, M, t)
  subtract(t, S, point)
  mulSubMul(point + Y, M, t, W, point + Y)
  mul(point + ZZ, point + ZZ, V)
  mul(point + ZZZ, point + ZZZ, W)
}

/** Brings the point to a common denominator with another accumulator, and sets P and R to their differences in x and y. */
function startAddition(point: usize, other: usize): void {
  mul(point, point, other + ZZ)
  mul(point + Y, point + Y, other + ZZZ)
  mulSub(P, other, point + ZZ, point)
  mulSub(R, other + Y, point + ZZZ, point + Y)
  mul(point + ZZ, point + ZZ, other + ZZ)
  mul(point + ZZZ, point + ZZZ, other + ZZZ)
}

function finishAddition(point: usize): void {
  square(PP, P)
  mul(PPP, P, PP)
  mul(Q, point, PP)
  mul(point + ZZ, point + ZZ, PP)
  add(t, Q, Q) // 2
  add(t, t, PPP) // 3
  squareSub(point, R, t)
  mul(point + ZZZ, point + ZZZ, PPP)
  subtract(t, Q, point)
  mulSubMul(point + Y, R, t, point + Y, PPP)
}

/** For any two points: a sender can make them equal or opposite, and ring-go accepts such signatures. */
function finishAdditionPublic(point: usize): void {
  if (!isZeroPublic(P)) finishAddition(point)
  else if (isZeroPublic(R)) double(point)
  else setInfinity(point)
}

/** point += other, in constant time. Only for finite accumulators whose x differ. */
export function addDistinct(point: usize, other: usize): void {
  startAddition(point, other)
  finishAddition(point)
}

/** point += other, for any two accumulators. */
export function addPublic(point: usize, other: usize): void {
  if (isInfinity(point)) memory.copy(point, other, POINT_SIZE)
  else if (!isInfinity(other)) {
    startAddition(point, other)
    finishAdditionPublic(point)
  }
}

/** point += affine, for any two. */
export function addAffinePublic(point: usize, affine: usize): void {
  if (isInfinity(point)) setAffine(point, affine)
  else {
    mulSub(P, affine, point + ZZ, point)
    mulSub(R, affine + Y, point + ZZZ, point + Y)
    finishAdditionPublic(point)
  }
}

const productsBefore = memory.data(MAX_BATCH * SIZE)
const inverse = memory.data(SIZE)

/** Converts `count` points with one inversion between them. Infinity becomes (0, 0). Constant time if all are finite. */
export function toAffine(affines: usize, points: usize, count: i32): void {
  copy(inverse, ONE)
  for (let i = 0; i < count; i++) {
    const point = points + usize(i) * POINT_SIZE
    copy(productsBefore + usize(i) * SIZE, inverse)
    if (!isInfinity(point)) mul(inverse, inverse, point + ZZZ)
  }
  invert(inverse, inverse)
  for (let i = count - 1; i >= 0; i--) {
    const point = points + usize(i) * POINT_SIZE
    const affine = affines + usize(i) * AFFINE_SIZE
    if (isInfinity(point)) {
      copy(affine, ZERO)
      copy(affine + Y, ZERO)
      continue
    }
    mul(t, inverse, productsBefore + usize(i) * SIZE) // 1/Z³
    mul(inverse, inverse, point + ZZZ)
    mul(affine + Y, point + Y, t)
    mul(t, t, point + ZZ) // 1/Z
    square(t, t)
    mul(affine, point, t)
  }
}

/** SEC 1 compressed. (0, 0) comes out as 02 and zeros, which is how ring-go hashes infinity. */
export function encode(bytes: usize, affine: usize): void {
  normalize(t, affine + Y)
  store<u8>(bytes, 2 + u8(limb(t, 0) & 1))
  normalize(t, affine)
  toBytes(bytes + 1, t)
}

/** Finds the point with these 32 bytes as x and this parity of y, and returns whether there is one. */
export function liftX(affine: usize, x: usize, parity: i32): bool {
  fromBytes(affine, x)
  if (!isBelow(affine, MODULUS)) return false
  square(t, affine)
  mulSub(t, t, affine, MINUS_SEVEN)
  if (!squareRoot(affine + Y, t)) return false
  normalize(affine + Y, affine + Y)
  negateIf(affine + Y, affine + Y, -((i32(limb(affine + Y, 0)) ^ parity) & 1))
  return true
}

export function decode(affine: usize, bytes: usize): bool {
  const prefix = load<u8>(bytes)
  return (prefix === 2 || prefix === 3) && liftX(affine, bytes + 1, prefix & 1)
}
