// The representation that field elements and scalars share: nine signed 32-bit limbs, least significant first, worth
// limb(i) · 2^(29·i). The spare bits let sums, differences and whole columns of products go without carries.
//
//   carried    limbs 0 to 7 are in [0, 2^29); limb 8 holds the rest, and the sign
//   canonical  carried, and the value is in [0, modulus)
//
// Nothing here branches on a value or indexes by one. Numbers are passed by address; a result may overwrite an input.

export const LIMBS = 9
export const BITS = 29
export const MASK: i64 = (1 << BITS) - 1
/** Bytes in one number. */
export const SIZE: usize = 36

export const ZERO = memory.data<i32>([0, 0, 0, 0, 0, 0, 0, 0, 0])
export const ONE = memory.data<i32>([1, 0, 0, 0, 0, 0, 0, 0, 0])

export function limb(a: usize, i: i32): i64 {
  return i64.load32_s(a + usize(i) * 4)
}

export function setLimb(r: usize, i: i32, value: i64): void {
  i64.store32(r + usize(i) * 4, value)
}

// The four operations below take limbs 0 to 3 and 4 to 7 as vectors, and limb 8 alone.

export function copy(r: usize, a: usize): void {
  v128.store(r, v128.load(a))
  v128.store(r, v128.load(a, 16), 16)
  i32.store(r, i32.load(a, 32), 32)
}

/** Limb by limb, without carries. */
export function add(r: usize, a: usize, b: usize): void {
  v128.store(r, i32x4.add(v128.load(a), v128.load(b)))
  v128.store(r, i32x4.add(v128.load(a, 16), v128.load(b, 16)), 16)
  i32.store(r, i32.load(a, 32) + i32.load(b, 32), 32)
}

/** Limb by limb, without carries. */
export function subtract(r: usize, a: usize, b: usize): void {
  v128.store(r, i32x4.sub(v128.load(a), v128.load(b)))
  v128.store(r, i32x4.sub(v128.load(a, 16), v128.load(b, 16)), 16)
  i32.store(r, i32.load(a, 32) - i32.load(b, 32), 32)
}

/** r = -a if `mask` is all ones, and a if it is zero. */
export function negateIf(r: usize, a: usize, mask: i32): void {
  const masks = i32x4.splat(mask)
  v128.store(r, i32x4.sub(v128.xor(v128.load(a), masks), masks))
  v128.store(r, i32x4.sub(v128.xor(v128.load(a, 16), masks), masks), 16)
  i32.store(r, (i32.load(a, 32) ^ mask) - mask, 32)
}

/** Column k of the schoolbook product: the sum of a(i) · b(k - i). */
export function productColumn(a: usize, b: usize, k: i32): i64 {
  let sum: i64 = 0
  for (let i = max(0, k - 8), last = min(k, 8); i <= last; i++) sum += limb(a, i) * limb(b, k - i)
  return sum
}

/** r = a + factor · modulus, carried. */
function addMultiple(r: usize, a: usize, modulus: usize, factor: i64): void {
  let carry: i64 = 0
  for (let i = 0; i < 8; i++) {
    carry += limb(a, i) + factor * limb(modulus, i)
    setLimb(r, i, carry & MASK)
    carry >>= BITS
  }
  setLimb(r, 8, carry + limb(a, 8) + factor * limb(modulus, 8))
}

/**
 * Makes any nine limbs canonical, for a modulus within 2^130 of 2^256. Limb 8 alone gives the quotient to within
 * 1/2 + 2^-21, so the first step lands in (-modulus, modulus) and the second has only the sign to mend.
 */
export function canonicalize(r: usize, a: usize, modulus: usize): void {
  addMultiple(r, a, modulus, -((limb(a, 8) + (1 << 23)) >> 24))
  addMultiple(r, r, modulus, limb(r, 8) >>> 63)
}

/** For carried numbers. */
export function isBelow(a: usize, b: usize): bool {
  let borrow: i64 = 0
  for (let i = 0; i < LIMBS; i++) borrow = (borrow + limb(a, i) - limb(b, i)) >> BITS
  return borrow < 0
}

/** For carried numbers. */
export function isSame(a: usize, b: usize): bool {
  let difference: i64 = 0
  for (let i = 0; i < LIMBS; i++) difference |= limb(a, i) ^ limb(b, i)
  return difference === 0
}

/** Reads 32 big-endian bytes. The result is carried, and below 2^256. */
export function fromBytes(r: usize, bytes: usize): void {
  let pending: i64 = 0
  for (let i = 0; i < 8; i++) {
    pending |= i64(bswap<u32>(load<u32>(bytes + 28 - usize(i) * 4))) << (3 * i)
    setLimb(r, i, pending & MASK)
    pending >>= BITS
  }
  setLimb(r, 8, pending)
}

/** Writes a canonical number as 32 big-endian bytes. */
export function toBytes(bytes: usize, a: usize): void {
  for (let i = 0; i < 8; i++) {
    const word = (limb(a, i) >> (3 * i)) | (limb(a, i + 1) << (BITS - 3 * i))
    store<u32>(bytes + 28 - usize(i) * 4, bswap<u32>(u32(word)))
  }
}
