// a·A + b·B for scalars that the signature publishes. Time and memory accesses depend on them.
//
// A base is an affine point, then the address and width of its table. A cold base has no table: its address is zero.

import { DIGITS_SIZE, digitAt, toDigits, windowCount } from './digits'
import { mul } from './field'
import { copy, negateIf } from './limbs'
import { AFFINE_SIZE, addPublic, applyLambda, BETA, double, setInfinity, Y } from './point'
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
/** One half of both scalars: at most 22 digits each, since no table is narrower than 6. */
const addends = memory.data(2 * 22 * AFFINE_SIZE)

export function setTable(base: usize, table: usize, width: i32): void {
  store<usize>(base + TABLE, table)
  store<i32>(base + WIDTH, width)
}

function isCold(base: usize): bool {
  return load<usize>(base + TABLE) === 0
}

function fetch(addend: usize, row: usize, digit: i32): void {
  const entry = entryPublic(row, digit)
  copy(addend, entry)
  negateIf(addend + Y, entry + Y, digit >> 31)
}

function prepare(digits: usize, row: usize, k: usize, base: usize): void {
  toDigits(digits, k, isCold(base) ? COLD_WIDTH : load<i32>(base + WIDTH))
  if (isCold(base)) buildRow(row, base, COLD_ROW_LENGTH)
}

function addColdWindow(r: usize, row: usize, digits: usize, window: i32): void {
  const first = digitAt(digits, window)
  if (first !== 0) {
    fetch(addends, row, first)
    addPublic(r, addends)
  }
  const second = digitAt(digits + DIGITS_SIZE, window)
  if (second !== 0) {
    fetch(addends, row, second)
    mul(addends, addends, BETA)
    addPublic(r, addends)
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

/** All entries are fetched before the first addition, so that their cache misses overlap. */
function addTabled(r: usize, A: usize, B: usize, half: usize): void {
  const end = gather(gather(addends, A, digitsA + half), B, digitsB + half)
  for (let addend = addends; addend < end; addend += AFFINE_SIZE) addPublic(r, addend)
}

export function multiplyPublic(r: usize, a: usize, A: usize, b: usize, B: usize): void {
  prepare(digitsA, rowA, a, A)
  prepare(digitsB, rowB, b, B)
  setInfinity(r)
  if (isCold(A) || isCold(B)) {
    // Straus's method: the cold bases share one run of doublings.
    for (let window = windowCount(COLD_WIDTH) - 1; window >= 0; window--) {
      for (let i = 0; i < COLD_WIDTH; i++) double(r)
      if (isCold(A)) addColdWindow(r, rowA, digitsA, window)
      if (isCold(B)) addColdWindow(r, rowB, digitsB, window)
    }
    // With the λ below this makes λ³ = 1.
    applyLambda(r)
    applyLambda(r)
  }
  // λ is applied once to the sum of the second halves, and not to each entry.
  addTabled(r, A, B, DIGITS_SIZE)
  applyLambda(r)
  addTabled(r, A, B, 0)
}
