// a·A + b·B for scalars that the signature publishes. Time and memory accesses depend on them.
//
// A base is an affine point, then the address and width of its table. A cold base has no table: its address is zero.

import { DIGITS_SIZE, digitAt, toDigits, windowCount } from './digits'
import { isZeroPublic, mul } from './field'
import { copy, negateIf } from './limbs'
import {
  AFFINE_SIZE,
  addAffinePublic,
  addPublic,
  applyLambda,
  BETA,
  double,
  POINT_SIZE,
  setAffine,
  setInfinity,
  Y,
  ZZ,
} from './point'
import { addToPair, POINT_PAIR_SIZE, pairPoints, separatePoints } from './point-pair'
import { buildRow, entryPublic, rowAt } from './table'

const TABLE: usize = AFFINE_SIZE
const WIDTH: usize = AFFINE_SIZE + 4
export const BASE_SIZE: usize = AFFINE_SIZE + 8

const COLD_WIDTH = 5
const COLD_ROW_LENGTH = 1 << (COLD_WIDTH - 1)

const digitsA = memory.data(2 * DIGITS_SIZE)
const digitsB = memory.data(2 * DIGITS_SIZE)
const rowA = memory.data(COLD_ROW_LENGTH * AFFINE_SIZE)
const rowB = memory.data(COLD_ROW_LENGTH * AFFINE_SIZE)
/** Table entries for one half of both scalars: at most 22 each, since no table is narrower than 6. */
const firstAddends = memory.data(2 * 22 * AFFINE_SIZE)
const secondAddends = memory.data(2 * 22 * AFFINE_SIZE)
const addend = memory.data(AFFINE_SIZE)
const secondSum = memory.data(POINT_SIZE)
const pair = memory.data(POINT_PAIR_SIZE, 16)

export function setTable(base: usize, table: usize, width: i32): void {
  store<usize>(base + TABLE, table)
  store<i32>(base + WIDTH, width)
}

function isCold(base: usize): bool {
  return load<usize>(base + TABLE) === 0
}

function fetch(into: usize, row: usize, digit: i32): void {
  const entry = entryPublic(row, digit)
  copy(into, entry)
  negateIf(into + Y, entry + Y, digit >> 31)
}

function prepare(digits: usize, row: usize, k: usize, base: usize): void {
  toDigits(digits, k, isCold(base) ? COLD_WIDTH : load<i32>(base + WIDTH))
  if (isCold(base)) buildRow(row, base, COLD_ROW_LENGTH)
}

function addColdWindow(r: usize, row: usize, digits: usize, window: i32): void {
  const first = digitAt(digits, window)
  if (first !== 0) {
    fetch(addend, row, first)
    addAffinePublic(r, addend)
  }
  const second = digitAt(digits + DIGITS_SIZE, window)
  if (second !== 0) {
    fetch(addend, row, second)
    mul(addend, addend, BETA)
    addAffinePublic(r, addend)
  }
}

/** Copies a half's entries to `next` and on, and returns where they end. */
function gather(next: usize, base: usize, digits: usize): usize {
  if (isCold(base)) return next
  const width = load<i32>(base + WIDTH)
  let end = next
  for (let window = 0, count = windowCount(width); window < count; window++) {
    const digit = digitAt(digits, window)
    if (digit === 0) continue
    fetch(end, rowAt(load<usize>(base + TABLE), width, window), digit)
    end += AFFINE_SIZE
  }
  return end
}

function addEach(r: usize, from: usize, to: usize): void {
  for (let next = from; next < to; next += AFFINE_SIZE) addAffinePublic(r, next)
}

/**
 * Starts the two sums with their first `size` bytes of addends, side by side, and returns how many bytes are done.
 * That is none if either met a special case, which the caller's complete additions then deal with.
 */
function startSums(first: usize, second: usize, size: usize): usize {
  if (size === 0) return 0
  setAffine(first, firstAddends)
  setAffine(second, secondAddends)
  pairPoints(pair, first, second)
  for (let at = AFFINE_SIZE; at < size; at += AFFINE_SIZE) addToPair(pair, pair, firstAddends + at, secondAddends + at)
  separatePoints(first, second, pair)
  return isZeroPublic(first + ZZ) || isZeroPublic(second + ZZ) ? 0 : size
}

/** r = the terms whose bases have tables. λ is applied once to the sum of the second halves, and not to each entry. */
function sumTabled(r: usize, A: usize, B: usize): void {
  // All entries are fetched before the first addition, so that their cache misses overlap.
  const firstEnd = gather(gather(firstAddends, A, digitsA), B, digitsB)
  const secondEnd = gather(gather(secondAddends, A, digitsA + DIGITS_SIZE), B, digitsB + DIGITS_SIZE)
  const done = startSums(r, secondSum, min(firstEnd - firstAddends, secondEnd - secondAddends))
  if (done === 0) {
    setInfinity(r)
    setInfinity(secondSum)
  }
  addEach(r, firstAddends + done, firstEnd)
  addEach(secondSum, secondAddends + done, secondEnd)
  applyLambda(secondSum)
  addPublic(r, secondSum)
}

/** r = the terms whose bases are cold, by Straus's method: they share one run of doublings. */
function sumCold(r: usize, A: usize, B: usize): void {
  setInfinity(r)
  for (let window = windowCount(COLD_WIDTH) - 1; window >= 0; window--) {
    for (let i = 0; i < COLD_WIDTH; i++) double(r)
    if (isCold(A)) addColdWindow(r, rowA, digitsA, window)
    if (isCold(B)) addColdWindow(r, rowB, digitsB, window)
  }
}

export function multiplyPublic(r: usize, a: usize, A: usize, b: usize, B: usize): void {
  prepare(digitsA, rowA, a, A)
  prepare(digitsB, rowB, b, B)
  sumTabled(r, A, B)
  if (isCold(A) || isCold(B)) {
    sumCold(secondSum, A, B)
    addPublic(r, secondSum)
  }
}
