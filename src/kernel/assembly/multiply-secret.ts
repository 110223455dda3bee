// k·B for a key or a nonce. No branch and no address depends on k, and the digits are not even those of k.
//
// A secret base is two blinding points, b·B and e·B, the scalars λ·b and e, and a table of B. The sum starts from the
// first point, adds the digits of k - λ·b - e, and ends with the second. b is doubled on each use, which also changes
// the projective coordinates.
//
// The blinds are why `addDistinct` suffices. It would fail only if a partial sum met the point being added, and with b
// hiding the first sums and e the last, that has a chance below 2^-120 even for a key such as 1.

import { DIGITS_SIZE, digitAt, LAMBDA, toDigits, windowCount } from './digits'
import { copy, negateIf, ONE, SIZE } from './limbs'
import { AFFINE_SIZE, addDistinct, applyLambda, double, POINT_SIZE, setAffine, toAffine, Y } from './point'
import { scalarAdd, scalarFromBytes, scalarMul, scalarSubtract } from './scalar'
import { buildTable, rowAt, rowLength, tableSize } from './table'

const SECRET_WIDTH = 6

export const BLIND_SCALAR: usize = POINT_SIZE
const END_SCALAR: usize = BLIND_SCALAR + SIZE
const END_POINT: usize = END_SCALAR + SIZE
const SECRET_TABLE: usize = END_POINT + AFFINE_SIZE

const blinded = memory.data(SIZE)
const digits = memory.data(2 * DIGITS_SIZE)
const addend = memory.data(AFFINE_SIZE)
const sum = memory.data(POINT_SIZE)
const blind = memory.data(SIZE)
const blindPoint = memory.data(POINT_SIZE)

export function secretBaseSize(): usize {
  return SECRET_TABLE + tableSize(SECRET_WIDTH)
}

/** All ones if the two are equal, for values in [0, 2^31). */
function maskIfEqual(a: i32, b: i32): i32 {
  return ((a ^ b) - 1) >> 31
}

/** Reads every entry of the row, and keeps the one for the digit. A zero digit gets the first, as a dummy. */
function scan(row: usize, length: i32, digit: i32): void {
  const sign = digit >> 31
  const wanted = ((digit ^ sign) - sign) | (maskIfEqual(digit & 0xff, 0) & 1)
  const wantedLanes = i32x4.splat(wanted)
  let position = i32x4.splat(0)
  let part0 = position
  let part1 = position
  let part2 = position
  let part3 = position
  let part4 = position
  for (let entry = row, end = row + usize(length) * AFFINE_SIZE; entry < end; entry += AFFINE_SIZE) {
    position = i32x4.add(position, i32x4.splat(1))
    const mask = i32x4.eq(position, wantedLanes)
    part0 = v128.or(part0, v128.and(mask, v128.load(entry)))
    part1 = v128.or(part1, v128.and(mask, v128.load(entry, 16)))
    part2 = v128.or(part2, v128.and(mask, v128.load(entry, 32)))
    part3 = v128.or(part3, v128.and(mask, v128.load(entry, 48)))
    part4 = v128.or(part4, v128.and(mask, v128.load(entry, 56))) // an entry has 72 bytes, so this overlaps
  }
  v128.store(addend, part0)
  v128.store(addend, part1, 16)
  v128.store(addend, part2, 32)
  v128.store(addend, part3, 48)
  v128.store(addend, part4, 56)
  negateIf(addend + Y, addend + Y, sign)
}

function addHalf(r: usize, table: usize, half: usize): void {
  // From the top, so that the very first blind, which is B itself, is far from the entries that it meets first.
  for (let window = windowCount(SECRET_WIDTH) - 1; window >= 0; window--) {
    const digit = digitAt(half, window)
    scan(rowAt(table, SECRET_WIDTH, window), rowLength(SECRET_WIDTH, window), digit)
    for (let at: usize = 0; at < POINT_SIZE; at += 16) v128.store(sum + at, v128.load(r + at))
    addDistinct(sum, addend)
    const keepOld = i32x4.splat(maskIfEqual(digit & 0xff, 0))
    for (let at: usize = 0; at < POINT_SIZE; at += 16) {
      v128.store(r + at, v128.bitselect(v128.load(r + at), v128.load(sum + at), keepOld))
    }
  }
}

/** r = k·B, for k other than zero. */
export function multiplySecret(r: usize, k: usize, base: usize): void {
  scalarSubtract(blinded, k, base + BLIND_SCALAR)
  scalarSubtract(blinded, blinded, base + END_SCALAR)
  toDigits(digits, blinded, SECRET_WIDTH)
  memory.copy(r, base, POINT_SIZE)
  addHalf(r, base + SECRET_TABLE, digits + DIGITS_SIZE)
  applyLambda(r)
  addHalf(r, base + SECRET_TABLE, digits)
  addDistinct(r, base + END_POINT)

  double(base)
  scalarAdd(base + BLIND_SCALAR, base + BLIND_SCALAR, base + BLIND_SCALAR)
}

/** `seed` is 32 bytes from a hash. */
export function buildSecretBase(base: usize, affine: usize, seed: usize): void {
  buildTable(base + SECRET_TABLE, affine, SECRET_WIDTH)
  // Blinds of 1 serve to compute the real ones, since that scalar is itself random.
  setAffine(base, affine)
  copy(base + BLIND_SCALAR, LAMBDA)
  memory.copy(base + END_POINT, affine, AFFINE_SIZE)
  copy(base + END_SCALAR, ONE)
  scalarFromBytes(blind, seed)
  multiplySecret(blindPoint, blind, base)
  memory.copy(base, blindPoint, POINT_SIZE)
  scalarMul(base + BLIND_SCALAR, blind, LAMBDA)
  toAffine(base + END_POINT, blindPoint, 1)
  copy(base + END_SCALAR, blind)
}
