import { RingsumError } from '../errors/index.js'
import { requireBigInt } from '../internal/arguments.js'

// BandChain's integer arithmetic, with 96 bits after the point. Floating point would miss the last digits of most prices.

/** The wire value of tick 0, whose price is 1. */
const OFFSET = 262_144n
const MAX_TICK = 262_143n
const MAX_PRICE = 0xffff_ffff_ffff_ffffn
const ONE = 0x1_0000_0000_0000_0000_0000_0000n
const SCALE = 1_000_000_000n

/** 1.0001^-(2^i), rounded down, for each bit of a tick. Squaring with 256 bits leaves the first 96 exact. */
const FACTORS = /* @__PURE__ */ (() => {
  const factors: bigint[] = []
  for (let wide = (10_000n << 256n) / 10_001n; factors.length < 18; wide = (wide * wide) >> 256n) {
    factors.push(wide >> 160n)
  }
  return factors
})()

function unroundedPrice(tick: bigint): bigint {
  const bits = Math.abs(Number(tick))
  const ratio = FACTORS.reduce((product, factor, i) => ((bits >> i) & 1 ? (product * factor) >> 96n : product), ONE)
  return (tick > 0n ? (ONE * ONE - 1n) / ratio : ratio) * SCALE
}

function roundedPrice(tick: bigint): bigint {
  const exact = unroundedPrice(tick)
  const floor = exact >> 96n
  // Up, where the next whole number still belongs to this tick. Then the price encodes back to it.
  const roundsUp = floor > 0n && exact % ONE !== 0n && ((exact * 10_001n) / 10_000n) >> 96n > floor
  return roundsUp ? floor + 1n : floor
}

/**
 * The price, with 9 decimals, that a tick stands for. `value` is as on the wire: the tick plus 262,144.
 * @throws `tss/tick-out-of-range` outside 54,901 to 498,537.
 * @example
 * import { tickToPrice } from 'ringsum/tss'
 *
 * tickToPrice(262_145n) // 1_000_100_000n
 */
export function tickToPrice(value: bigint): bigint {
  const tick = value - OFFSET
  const price = tick >= -MAX_TICK && tick <= MAX_TICK ? roundedPrice(tick) : 0n
  if (price > 0n && price <= MAX_PRICE) return price
  throw new RingsumError('tss/tick-out-of-range', `The tick ${value} stands for no price of 64 bits.`)
}

/**
 * The wire value of the largest tick whose unrounded price does not exceed `price`, which has 9 decimals.
 * @throws `argument/invalid` unless the price is from 1 to 2^64 - 1.
 */
export function priceToTick(price: bigint): bigint {
  requireBigInt('price', price, 1n, MAX_PRICE)
  let [low, high] = [-MAX_TICK, MAX_TICK]
  while (low < high) {
    const middle = (low + high + 1n) >> 1n
    if (unroundedPrice(middle) <= price << 96n) low = middle
    else high = middle - 1n
  }
  return low + OFFSET
}
