// Turns a scalar into the signed digits that index a table, in constant time.
//
// On this curve λ·(x, y) = (β·x, y). Gallant, Lambert and Vanstone's split writes k as k₁ + λ·k₂ (mod n), with both
// halves within 0.64·2^128 of zero, so a table need only span 128 bits.

import { BITS, limb, MASK, productColumn, SIZE, setLimb } from './limbs'

export const LAMBDA = memory.data<i32>([
  0x1b23bd72, 0x1814b3e0, 0x599e37, 0x1c45d441, 0x645a122, 0xe014409, 0x3829498, 0x9980b86, 0x5363ad,
])

// (A1, -B1) and (A2, A1) are short solutions of a + b·λ ≡ 0. G1 and G2 are 2^377·A1/n and 2^377·B1/n, rounded.
const A1 = memory.data<i32>([0x1284eb15, 0x3648724, 0x151af37a, 0xda4434f, 0x308, 0, 0, 0, 0])
const B1 = memory.data<i32>([0xabfe4c3, 0x1aa3fd48, 0x3a20a1b, 0x6fdac02, 0xe44, 0, 0, 0, 0])
const A2 = memory.data<i32>([0x1d44cfd8, 0x1e08846c, 0x18bcfd95, 0x14a1ef51, 0x114c, 0, 0, 0, 0])
const G1 = memory.data<i32>([
  0x148bb760, 0x1e893209, 0x18f4653f, 0x16aa2851, 0x109d62a7, 0xc90e492, 0x35e6f43, 0x148869f5, 0x610d,
])
const G2 = memory.data<i32>([
  0x1d1588ff, 0x1571b4a, 0xefa8363, 0x84822b2, 0x17fc9884, 0x147fa90a, 0x1441437a, 0x1fb58043, 0x1c886,
])

const HALF_LIMBS = 5
/** Room for the digits of one half, 32 bits each, at any width from 5. */
export const DIGITS_SIZE: usize = 26 * 4

const c1 = memory.data(SIZE)
const c2 = memory.data(SIZE)
const k1 = memory.data(SIZE)
const k2 = memory.data(SIZE)

export function windowCount(width: i32): i32 {
  return 128 / width + 1
}

export function digitAt(digits: usize, window: i32): i32 {
  return load<i32>(digits + usize(window) * 4)
}

/** r = k·g / 2^377, rounded. Columns below 11 are left out: they move the quotient by less than 2^-25. */
function scaledQuotient(r: usize, k: usize, g: usize): void {
  let carry = (productColumn(k, g, 11) >> BITS) + productColumn(k, g, 12) + (1 << (BITS - 1))
  for (let i = 0; i < HALF_LIMBS; i++) {
    carry = (carry >> BITS) + productColumn(k, g, 13 + i)
    setLimb(r, i, carry & MASK)
  }
}

/** The halves are known to be small, so their low 145 bits, read as signed, are all of them. */
function split(k: usize): void {
  scaledQuotient(c1, k, G1)
  scaledQuotient(c2, k, G2)
  let first: i64 = 0
  let second: i64 = 0
  for (let i = 0; i < HALF_LIMBS; i++) {
    first = (first >> BITS) + limb(k, i) - productColumn(c1, A1, i) - productColumn(c2, A2, i)
    second = (second >> BITS) + productColumn(c1, B1, i) - productColumn(c2, A1, i)
    setLimb(k1, i, first & MASK)
    setLimb(k2, i, second & MASK)
  }
  setLimb(k1, HALF_LIMBS - 1, signedLowBits(first, BITS))
  setLimb(k2, HALF_LIMBS - 1, signedLowBits(second, BITS))
}

function signedLowBits(value: i64, count: i32): i64 {
  return (value << (64 - count)) >> (64 - count)
}

/** Digits lie in [-2^(width-1), 2^(width-1)); the last is within 2^(128 mod width) of zero. */
function recode(digits: usize, half: usize, width: i32): void {
  let pending: i64 = 0
  let pendingBits = 0
  let next = 0
  for (let window = 0, count = windowCount(width); window < count; window++) {
    if (pendingBits < width) {
      pending += limb(half, next++) << pendingBits
      pendingBits += BITS
    }
    const digit = signedLowBits(pending, width)
    store<i32>(digits + usize(window) * 4, i32(digit))
    pending = (pending - digit) >> width
    pendingBits -= width
  }
}

/** Writes the digits of k₁ at `digits`, and those of k₂ `DIGITS_SIZE` further on. */
export function toDigits(digits: usize, k: usize, width: i32): void {
  split(k)
  recode(digits, k1, width)
  recode(digits + DIGITS_SIZE, k2, width)
}
