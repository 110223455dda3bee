// The products of field.ts, two at once in the lanes of a vector, for little more than the cost of one. The steps and
// the bounds are the same as there, line for line. Nothing here branches on a value.
//
// A pair is two elements with their limbs interleaved: a₀ b₀ a₁ b₁ … a₈ b₈, and 8 bytes that are not used.

import { FOLD_HIGH_BITS, FOLD_LOW, MINUS_ELEMENT, MINUS_PRODUCT, TIMES_ELEMENT, TIMES_ITSELF } from './field'
import { BITS, LIMBS, MASK } from './limbs'

export const PAIR_SIZE: usize = 80

export function interleave(pair: usize, a: usize, b: usize): void {
  v128.store(pair, i32x4.shuffle(v128.load(a), v128.load(b), 0, 4, 1, 5))
  v128.store(pair, i32x4.shuffle(v128.load(a), v128.load(b), 2, 6, 3, 7), 16)
  v128.store(pair, i32x4.shuffle(v128.load(a, 16), v128.load(b, 16), 0, 4, 1, 5), 32)
  v128.store(pair, i32x4.shuffle(v128.load(a, 16), v128.load(b, 16), 2, 6, 3, 7), 48)
  v128.store(pair, i32x4.shuffle(v128.load32_zero(a, 32), v128.load32_zero(b, 32), 0, 4, 1, 5), 64)
}

export function separate(a: usize, b: usize, pair: usize): void {
  for (let i: usize = 0; i < usize(LIMBS); i++) {
    i32.store(a + i * 4, i32.load(pair + i * 8))
    i32.store(b + i * 4, i32.load(pair + i * 8, 4))
  }
}

/** r = a + 2·b, without carries. */
export function addTwicePair(r: usize, a: usize, b: usize): void {
  for (let at: usize = 0; at < PAIR_SIZE; at += 16) {
    v128.store(r + at, i32x4.add(v128.load(a + at), i32x4.shl(v128.load(b + at), 1)))
  }
}

/** r = a - b, without carries. */
export function subtractPair(r: usize, a: usize, b: usize): void {
  for (let at: usize = 0; at < PAIR_SIZE; at += 16) v128.store(r + at, i32x4.sub(v128.load(a + at), v128.load(b + at)))
}

function limbs(pair: usize, i: i32): v128 {
  return v128.load64_zero(pair + usize(i) * 8)
}

function plus(a: v128, b: v128): v128 {
  return i64x2.add(a, b)
}

/** sum + a(i) · b(k - i) */
function term(sum: v128, a: usize, b: usize, i: i32, k: i32): v128 {
  return k - i >= 0 && k - i < LIMBS ? plus(sum, i64x2.extmul_low_i32x4_s(limbs(a, i), limbs(b, k - i))) : sum
}

function threeTerms(sum: v128, a: usize, b: usize, i: i32, k: i32): v128 {
  return inline.always(term(term(term(sum, a, b, i, k), a, b, i + 1, k), a, b, i + 2, k))
}

function column(sum: v128, a: usize, b: usize, k: i32): v128 {
  return inline.always(threeTerms(threeTerms(threeTerms(sum, a, b, 0, k), a, b, 3, k), a, b, 6, k))
}

function cross(sum: v128, a: usize, i: i32, k: i32): v128 {
  return 2 * i < k ? inline.always(term(sum, a, a, i, k)) : sum
}

function squareColumn(sum: v128, a: usize, k: i32): v128 {
  const low = inline.always(cross(cross(cross(cross(i64x2(0, 0), a, 0, k), a, 1, k), a, 2, k), a, 3, k))
  const crosses = inline.always(cross(cross(cross(cross(low, a, 4, k), a, 5, k), a, 6, k), a, 7, k))
  return plus(plus(crosses, crosses), k & 1 ? sum : inline.always(term(sum, a, a, k >> 1, k)))
}

// Processors lack a signed 64-bit vector shift. So each column starts from 2^63, which makes it positive and leaves
// its low bits alone; its carry is then 2^34 too large, and the column that takes the carry starts that much lower.
const BIAS: i64 = i64.MIN_VALUE
const CARRY_BIAS: i64 = i64(1) << (63 - BITS)

function biasedCarry(column: v128): v128 {
  return i64x2.shr_u(column, BITS)
}

function carry(column: v128): v128 {
  return plus(biasedCarry(column), i64x2(-CARRY_BIAS, -CARRY_BIAS))
}

/** Column k of the whole expression, biased. Columns 0, 7 and 9 begin a run of carries, and take none. */
function total(form: i32, a: usize, b: usize, c: usize, d: usize, k: i32): v128 {
  let sum = k === 0 || k === 7 || k === 9 ? i64x2(BIAS, BIAS) : i64x2(BIAS - CARRY_BIAS, BIAS - CARRY_BIAS)
  sum = form & TIMES_ITSELF ? inline.always(squareColumn(sum, a, k)) : inline.always(column(sum, a, b, k))
  if (form & MINUS_ELEMENT && k < LIMBS) sum = i64x2.sub(sum, v128.load32x2_s(c + usize(k) * 8))
  if (form & MINUS_PRODUCT) sum = i64x2.sub(sum, inline.always(column(i64x2(0, 0), c, d, k)))
  return sum
}

function low(column: v128): v128 {
  return v128.and(column, i64x2(MASK, MASK))
}

/** The low words of two columns, as two limbs of a pair. */
function packed(first: v128, second: v128): v128 {
  return i32x4.shuffle(first, second, 0, 2, 4, 6)
}

function foldLow(high: v128): v128 {
  return i64x2.extmul_low_i32x4_s(packed(high, high), i32x4.splat(i32(FOLD_LOW)))
}

function foldHigh(high: v128): v128 {
  return i64x2.shl(high, FOLD_HIGH_BITS)
}

function fold(high: v128, previous: v128): v128 {
  return plus(foldLow(low(high)), foldHigh(low(previous)))
}

// biome-ignore format: one column to a line
function reduce(r: usize, form: i32, a: usize, b: usize, c: usize, d: usize): void {
  const h0 = inline.always(total(form, a, b, c, d, 9))
  const h1 = inline.always(plus(total(form, a, b, c, d, 10), biasedCarry(h0)))
  const h2 = inline.always(plus(total(form, a, b, c, d, 11), biasedCarry(h1)))
  const h3 = inline.always(plus(total(form, a, b, c, d, 12), biasedCarry(h2)))
  const h4 = inline.always(plus(total(form, a, b, c, d, 13), biasedCarry(h3)))
  const h5 = inline.always(plus(total(form, a, b, c, d, 14), biasedCarry(h4)))
  const h6 = inline.always(plus(total(form, a, b, c, d, 15), biasedCarry(h5)))
  const h7 = inline.always(plus(total(form, a, b, c, d, 16), biasedCarry(h6)))
  const h8 = inline.always(carry(h7))

  const c7 = inline.always(plus(total(form, a, b, c, d, 7), fold(h7, h6)))
  const c8 = inline.always(plus(plus(total(form, a, b, c, d, 8), plus(foldLow(h8), foldHigh(low(h7)))), biasedCarry(c7)))
  const overflow = inline.always(plus(carry(c8), foldHigh(h8)))

  const c0 = inline.always(plus(plus(total(form, a, b, c, d, 0), foldLow(low(h0))), i64x2.mul(overflow, i64x2(FOLD_LOW, FOLD_LOW))))
  const c1 = inline.always(plus(plus(total(form, a, b, c, d, 1), plus(fold(h1, h0), foldHigh(overflow))), biasedCarry(c0)))
  const c2 = inline.always(plus(plus(total(form, a, b, c, d, 2), fold(h2, h1)), biasedCarry(c1)))
  const c3 = inline.always(plus(plus(total(form, a, b, c, d, 3), fold(h3, h2)), biasedCarry(c2)))
  const c4 = inline.always(plus(plus(total(form, a, b, c, d, 4), fold(h4, h3)), biasedCarry(c3)))
  const c5 = inline.always(plus(plus(total(form, a, b, c, d, 5), fold(h5, h4)), biasedCarry(c4)))
  const c6 = inline.always(plus(plus(total(form, a, b, c, d, 6), fold(h6, h5)), biasedCarry(c5)))
  const rest = inline.always(plus(low(c7), carry(c6)))
  // Only the low word of this limb is kept, and there an unsigned shift gives what a signed one would.
  const top = inline.always(plus(low(c8), i64x2.shr_u(rest, BITS)))

  const mask = i32x4.splat(i32(MASK))
  v128.store(r, v128.and(inline.always(packed(c0, c1)), mask))
  v128.store(r, v128.and(inline.always(packed(c2, c3)), mask), 16)
  v128.store(r, v128.and(inline.always(packed(c4, c5)), mask), 32)
  v128.store(r, v128.and(inline.always(packed(c6, rest)), mask), 48)
  v128.store(r, inline.always(packed(top, top)), 64)
}

export function mulPair(r: usize, a: usize, b: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT, a, b, 0, 0))
}

export function squarePair(r: usize, a: usize): void {
  inline.always(reduce(r, TIMES_ITSELF, a, 0, 0, 0))
}

export function mulSubPair(r: usize, a: usize, b: usize, c: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT | MINUS_ELEMENT, a, b, c, 0))
}

export function squareSubPair(r: usize, a: usize, c: usize): void {
  inline.always(reduce(r, TIMES_ITSELF | MINUS_ELEMENT, a, 0, c, 0))
}

export function mulSubMulPair(r: usize, a: usize, b: usize, c: usize, d: usize): void {
  inline.always(reduce(r, TIMES_ELEMENT | MINUS_PRODUCT, a, b, c, d))
}
