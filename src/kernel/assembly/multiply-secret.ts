// k·B for a key or a nonce. No branch and no address depends on k, and the digits are not even those of k.
//
// A secret base is a blinding point b·B, the scalar (1 + λ)·b, and a table of B. The sums for both halves start from
// the blinding point, and add the digits of k - (1 + λ)·b. Both blinds are doubled on each use, which also changes
// the projective coordinates.
//
// The blind is why additions need no special cases here. Every partial sum is b plus a number below 2^129, so it meets
// a table entry, or the other half's sum, with a chance below 2^-120, even for a key such as 1.

import { DIGITS_SIZE, digitAt, LAMBDA, toDigits, windowCount } from './digits'
import { negateIf, ONE, SIZE } from './limbs'
import { AFFINE_SIZE, addDistinct, applyLambda, double, POINT_SIZE, setAffine, Y } from './point'
import { addToPair, POINT_PAIR_SIZE, pairPoints, separatePoints } from './point-pair'
import { scalarAdd, scalarFromBytes, scalarMul, scalarSubtract } from './scalar'
import { buildTable, rowAt, rowLength, tableSize } from './table'

const SECRET_WIDTH = 6

export const BLIND_SCALAR: usize = POINT_SIZE
const SECRET_TABLE: usize = BLIND_SCALAR + SIZE + 4

const blinded = memory.data(SIZE)
const digits = memory.data(2 * DIGITS_SIZE)
const firstAddend = memory.data(AFFINE_SIZE)
const secondAddend = memory.data(AFFINE_SIZE)
const sums = memory.data(POINT_PAIR_SIZE, 16)
const added = memory.data(POINT_PAIR_SIZE, 16)
const secondSum = memory.data(POINT_SIZE)
const blind = memory.data(SIZE)
const blindPoint = memory.data(POINT_SIZE)

export function secretBaseSize(): usize {
  return SECRET_TABLE + tableSize(SECRET_WIDTH)
}

/** All ones for zero: only then is the sign bit clear in both a number and its negation. */
function maskIfZero(digit: i32): i32 {
  return ~((digit | -digit) >> 31)
}

/** Reads every entry of the row, and keeps the one for the digit. A zero digit gets the first, as a dummy. */
function scan(addend: usize, row: usize, length: i32, digit: i32): void {
  const sign = digit >> 31
  const wanted = ((digit ^ sign) - sign) | (maskIfZero(digit) & 1)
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

function addWindow(table: usize, window: i32): void {
  const first = digitAt(digits, window)
  const second = digitAt(digits + DIGITS_SIZE, window)
  scan(firstAddend, rowAt(table, SECRET_WIDTH, window), rowLength(SECRET_WIDTH, window), first)
  scan(secondAddend, rowAt(table, SECRET_WIDTH, window), rowLength(SECRET_WIDTH, window), second)
  addToPair(added, sums, firstAddend, secondAddend)
  const keepOld = i32x4.shuffle(i32x4.splat(maskIfZero(first)), i32x4.splat(maskIfZero(second)), 0, 4, 1, 5)
  for (let at: usize = 0; at < POINT_PAIR_SIZE; at += 16) {
    v128.store(sums + at, v128.bitselect(v128.load(sums + at), v128.load(added + at), keepOld))
  }
}

/** r = k·B, for k other than zero. */
export function multiplySecret(r: usize, k: usize, base: usize): void {
  scalarSubtract(blinded, k, base + BLIND_SCALAR)
  toDigits(digits, blinded, SECRET_WIDTH)
  pairPoints(sums, base, base)
  // From the top, so that the very first blind, which is B itself, is far from the entries that it meets first.
  for (let window = windowCount(SECRET_WIDTH) - 1; window >= 0; window--) addWindow(base + SECRET_TABLE, window)
  separatePoints(r, secondSum, sums)
  applyLambda(secondSum)
  addDistinct(r, secondSum)

  double(base)
  scalarAdd(base + BLIND_SCALAR, base + BLIND_SCALAR, base + BLIND_SCALAR)
}

/** `seed` is 32 bytes from a hash. */
export function buildSecretBase(base: usize, affine: usize, seed: usize): void {
  buildTable(base + SECRET_TABLE, affine, SECRET_WIDTH)
  // A blind of 1 serves to compute the real one, since that scalar is itself random.
  setAffine(base, affine)
  scalarAdd(base + BLIND_SCALAR, ONE, LAMBDA)
  scalarFromBytes(blind, seed)
  multiplySecret(blindPoint, blind, base)
  memory.copy(base, blindPoint, POINT_SIZE)
  scalarAdd(base + BLIND_SCALAR, ONE, LAMBDA)
  scalarMul(base + BLIND_SCALAR, base + BLIND_SCALAR, blind)
}
