// Arithmetic modulo p = 2^256 - 2^32 - 977, in constant time unless a name ends in `Public`.
//
//   tight        limbs 0 to 7 are in [0, 2^29), and limb 8 is in [-2^6, 2^29 + 2^6]. Every product is tight.
//   magnitude m  every limb is within m·U of zero, where U = 2^29 + 2^7.
//
// A tight element has magnitude 1. So has the difference of two, which is why limbs are signed. Adding adds
// magnitudes; 3 is the most that fits a limb. A product may take operands whose magnitudes multiply to at most 3,
// summed over both products in `mulSubMul`: a column is then below 27·U² < 2^62.8, and leaves the reduction 2^60.

import { invertModulo } from './inverse'
import { BITS, canonicalize, copy, isSame, LIMBS, limb, MASK, SIZE, setLimb, subtract, ZERO } from './limbs'

export const P = memory.data<i32>([
  0x1ffffc2f, 0x1ffffff7, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0x1fffffff, 0xffffff,
])
const P_INVERSE: i64 = 0xddacacf

// 2^261 ≡ FOLD_LOW + FOLD_HIGH·2^29 (mod p): what leaves limb 8 comes back in limbs 0 and 1.
export const FOLD_LOW: i64 = 31264
export const FOLD_HIGH_BITS = 8
const FOLD_HIGH: i64 = 1 << FOLD_HIGH_BITS

// Every product below is one instance of `reduce`. Its `form` and all indices are constants there, so once inlined,
// each test of them disappears and straight-line code remains.
export const TIMES_ELEMENT = 0
export const TIMES_ITSELF = 1
const TIMES_SMALL = 2
export const MINUS_ELEMENT = 4
export const MINUS_PRODUCT = 8

function term(a: usize, b: usize, i: i32, k: i32): i64 {
  return k - i >= 0 && k - i < LIMBS ? limb(a, i) * limb(b, k - i) : 0
}

function column(a: usize, b: usize, k: i32): i64 {
  const low = inline.always(term(a, b, 0, k) + term(a, b, 1, k) + term(a, b, 2, k) + term(a, b, 3, k))
  const high = inline.always(term(a, b, 5, k) + term(a, b, 6, k) + term(a, b, 7, k) + term(a, b, 8, k))
  return low + inline.always(term(a, b, 4, k)) + high
}

/** A square has each cross term twice: count those with i < k - i. */
function cross(a: usize, i: i32, k: i32): i64 {
  return 2 * i < k ? inline.always(term(a, a, i, k)) : 0
}

function squareColumn(a: usize, k: i32): i64 {
  const low = inline.always(cross(a, 0, k) + cross(a, 1, k) + cross(a, 2, k) + cross(a, 3, k))
  const high = inline.always(cross(a, 4, k) + cross(a, 5, k) + cross(a, 6, k) + cross(a, 7, k))
  return 2 * (low + high) + (k & 1 ? 0 : inline.always(term(a, a, k >> 1, k)))
}

/** Column k of the whole expression. */
function total(form: i32, a: usize, b: usize, c: usize, d: usize, k: i32): i64 {
  let sum: i64
  if (form & TIMES_SMALL) sum = k < LIMBS ? limb(a, k) * i64(b) : 0
  else if (form & TIMES_ITSELF) sum = inline.always(squareColumn(a, k))
  else sum = inline.always(column(a, b, k))
  if (form & MINUS_ELEMENT && k < LIMBS) sum -= limb(c, k)
  if (form & MINUS_PRODUCT) sum -= inline.always(column(c, d, k))
  return sum
}

/** What two neighbouring high limbs, worth 2^261 times limbs k and k - 1, add to column k. Below 2^50. */
function fold(high: i64, previous: i64): i64 {
  return (high & MASK) * FOLD_LOW + (previous & MASK) * FOLD_HIGH
}

function reduce(r: usize, form: i32, a: usize, b: usize, c: usize, d: usize): void {
  // Columns 9 to 16, each with the carry of the one before. The last carry is below 2^31.
  const h0 = inline.always(total(form, a, b, c, d, 9))
  const h1 = inline.always(total(form, a, b, c, d, 10)) + (h0 >> BITS)
  const h2 = inline.always(total(form, a, b, c, d, 11)) + (h1 >> BITS)
  const h3 = inline.always(total(form, a, b, c, d, 12)) + (h2 >> BITS)
  const h4 = inline.always(total(form, a, b, c, d, 13)) + (h3 >> BITS)
  const h5 = inline.always(total(form, a, b, c, d, 14)) + (h4 >> BITS)
  const h6 = inline.always(total(form, a, b, c, d, 15)) + (h5 >> BITS)
  const h7 = inline.always(total(form, a, b, c, d, 16)) + (h6 >> BITS)
  const h8 = h7 >> BITS

  // Columns 7 and 8 go first, so that their overflow (below 2^39) can join the one pass of carries that follows.
  const c7 = inline.always(total(form, a, b, c, d, 7) + fold(h7, h6))
  const c8 = inline.always(total(form, a, b, c, d, 8) + fold(0, h7)) + h8 * FOLD_LOW + (c7 >> BITS)
  const overflow = (c8 >> BITS) + h8 * FOLD_HIGH

  const c0 = inline.always(total(form, a, b, c, d, 0) + fold(h0, 0)) + overflow * FOLD_LOW
  const c1 = inline.always(total(form, a, b, c, d, 1) + fold(h1, h0)) + overflow * FOLD_HIGH + (c0 >> BITS)
  const c2 = inline.always(total(form, a, b, c, d, 2) + fold(h2, h1)) + (c1 >> BITS)
  const c3 = inline.always(total(form, a, b, c, d, 3) + fold(h3, h2)) + (c2 >> BITS)
  const c4 = inline.always(total(form, a, b, c, d, 4) + fold(h4, h3)) + (c3 >> BITS)
  const c5 = inline.always(total(form, a, b, c, d, 5) + fold(h5, h4)) + (c4 >> BITS)
  const c6 = inline.always(total(form, a, b, c, d, 6) + fold(h6, h5)) + (c5 >> BITS)
  const rest = (c7 & MASK) + (c6 >> BITS) // within 2^34 + 2^29, so its own carry is within 2^6

  setLimb(r, 0, c0 & MASK)
  setLimb(r, 1, c1 & MASK)
  setLimb(r, 2, c2 & MASK)
  setLimb(r, 3, c3 & MASK)
  setLimb(r, 4, c4 & MASK)
  setLimb(r, 5, c5 & MASK)
  setLimb(r, 6, c6 & MASK)
  setLimb(r, 7, rest & MASK)
  setLimb(r, 8, (c8 & MASK) + (rest >> BITS))
}

/** r = a·b */
export function mul(r: usize, a: usize, b: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT, a, b, 0, 0))
}

/** r = a², for magnitude 1. */
export function square(r: usize, a: usize): void {
  inline.always(reduce(r, TIMES_ITSELF, a, 0, 0, 0))
}

/** r = a·factor, for magnitude 3 and a factor below 2^29. */
export function mulSmall(r: usize, a: usize, factor: u32): void {
  inline.always(reduce(r, TIMES_SMALL, a, factor, 0, 0))
}

/** r = a·b - c, for c of magnitude 3. */
export function mulSub(r: usize, a: usize, b: usize, c: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT | MINUS_ELEMENT, a, b, c, 0))
}

/** r = a² - c, for a of magnitude 1 and c of magnitude 3. */
export function squareSub(r: usize, a: usize, c: usize): void {
  inline.always(reduce(r, TIMES_ITSELF | MINUS_ELEMENT, a, 0, c, 0))
}

/** r = a·b - c·d */
export function mulSubMul(r: usize, a: usize, b: usize, c: usize, d: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT | MINUS_PRODUCT, a, b, c, d))
}

export function normalize(r: usize, a: usize): void {
  canonicalize(r, a, P)
}

export function invert(r: usize, a: usize): void {
  invertModulo(r, a, P, P_INVERSE)
}

const residue = memory.data(SIZE)

/** For magnitude 1. */
export function isEqual(a: usize, b: usize): bool {
  subtract(residue, a, b)
  normalize(residue, residue)
  return isSame(residue, ZERO)
}

/** For a tight element. It can only be k·p for the k that limb 8 shows, and then limb 0 is -977·k: few get further. */
export function isZeroPublic(a: usize): bool {
  const k = (limb(a, 8) + 1) >> 24
  return ((limb(a, 0) + 977 * k) & MASK) === 0 && isEqual(a, ZERO)
}

const ones2 = memory.data(SIZE)
const ones3 = memory.data(SIZE)
const ones11 = memory.data(SIZE)
const ones22 = memory.data(SIZE)
const ones44 = memory.data(SIZE)
const power = memory.data(SIZE)
const shifted = memory.data(SIZE)

/** r = a^(2^count) · b: in the exponent, shift left and append b's bits. */
function append(r: usize, a: usize, count: i32, b: usize): void {
  copy(shifted, a)
  for (let i = 0; i < count; i++) square(shifted, shifted)
  mul(r, shifted, b)
}

/**
 * r = a^((p + 1)/4), a square root of a if it has one, which is returned. In binary the exponent is 223 ones, a zero,
 * 22 ones, four zeros, two ones and two zeros. `r` must not be `a`.
 */
export function squareRoot(r: usize, a: usize): bool {
  append(ones2, a, 1, a)
  append(ones3, ones2, 1, a)
  append(power, ones3, 3, ones3) // 6
  append(power, power, 3, ones3) // 9
  append(ones11, power, 2, ones2)
  append(ones22, ones11, 11, ones11)
  append(ones44, ones22, 22, ones22)
  append(power, ones44, 44, ones44) // 88
  append(power, power, 88, power) // 176
  append(power, power, 44, ones44) // 220
  append(power, power, 3, ones3) // 223
  append(power, power, 23, ones22)
  append(power, power, 6, ones2)
  square(power, power)
  square(r, power)
  square(power, r)
  return isEqual(power, a)
}
