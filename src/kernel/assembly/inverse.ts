// Modular inversion in constant time, by Bernstein and Yang's division steps ("Fast constant-time gcd computation and
// modular inversion", 2019). With δ starting at 1/2, 590 steps finish any 256-bit input; we take 21 batches of 29.
//
// Invariant: f ≡ d·a and g ≡ e·a (mod m). At the end g = 0 and f = ±1, so the inverse is ±d.

import { BITS, canonicalize, copy, LIMBS, limb, MASK, negateIf, ONE, SIZE, setLimb, ZERO } from './limbs'

const BATCHES = 21

const f = memory.data(SIZE)
const g = memory.data(SIZE)
const d = memory.data(SIZE)
const e = memory.data(SIZE)

/** The multiple of the modulus, in [-2^28, 2^28), that clears the low 29 bits of `low`. */
function clearing(low: i64, modulusInverse: i64): i64 {
  return (-(low * modulusInverse) << (64 - BITS)) >> (64 - BITS)
}

/**
 * (x, y) = (u·x + v·y, q·x + r·y) / 2^29 (mod m). The division is exact for f and g, whose multiples of m come out as
 * zero. Each row of the matrix sums to at most 2^29 in size, so a column stays below 2^59, and d and e grow by at most
 * m/2 in a batch: they end below 12·m < 2^260.
 */
function transform(x: usize, y: usize, uv: i64, qr: i64, modulus: usize, modulusInverse: i64): void {
  const u = i64(i32(uv))
  const v = (uv - u) >> 32
  const q = i64(i32(qr))
  const r = (qr - q) >> 32
  const forX = clearing(u * limb(x, 0) + v * limb(y, 0), modulusInverse)
  const forY = clearing(q * limb(x, 0) + r * limb(y, 0), modulusInverse)
  let carryX = (u * limb(x, 0) + v * limb(y, 0) + forX * limb(modulus, 0)) >> BITS
  let carryY = (q * limb(x, 0) + r * limb(y, 0) + forY * limb(modulus, 0)) >> BITS
  for (let i = 1; i < LIMBS; i++) {
    carryX += u * limb(x, i) + v * limb(y, i) + forX * limb(modulus, i)
    carryY += q * limb(x, i) + r * limb(y, i) + forY * limb(modulus, i)
    setLimb(x, i - 1, carryX & MASK)
    setLimb(y, i - 1, carryY & MASK)
    carryX >>= BITS
    carryY >>= BITS
  }
  setLimb(x, 8, carryX)
  setLimb(y, 8, carryY)
}

/** r = 1/a, canonical; zero for zero. `a` may have any limbs. `modulusInverse` is 1/modulus mod 2^29. */
export function invertModulo(r: usize, a: usize, modulus: usize, modulusInverse: i64): void {
  copy(f, modulus)
  canonicalize(g, a, modulus)
  copy(d, ZERO)
  copy(e, ONE)
  let zeta: i64 = -1 // -(δ + 1/2), so that its sign bit tells whether δ > 0
  for (let batch = 0; batch < BATCHES; batch++) {
    // 29 steps depend only on the low 29 bits. Each row of their matrix is packed into one word, as u + 2^32·v.
    let lowF = limb(f, 0)
    let lowG = limb(g, 0)
    let uv: i64 = 1
    let qr: i64 = i64(1) << 32
    for (let step = 0; step < BITS; step++) {
      const positive = zeta >> 63
      const odd = -(lowG & 1)
      const swap = positive & odd
      lowG += ((lowF ^ positive) - positive) & odd
      qr += ((uv ^ positive) - positive) & odd
      zeta = (zeta ^ swap) - 1
      lowF += lowG & swap
      uv = (uv + (qr & swap)) << 1
      lowG >>= 1
    }
    transform(f, g, uv, qr, modulus, modulusInverse)
    transform(d, e, uv, qr, modulus, modulusInverse)
  }
  negateIf(d, d, i32(limb(f, 8) >> 63))
  canonicalize(r, d, modulus)
}
