export const least = (a: bigint, b: bigint): bigint => (a < b ? a : b)
export const greatest = (a: bigint, b: bigint): bigint => (a > b ? a : b)

/** A fraction of an amount, to nine decimal places and rounded down. */
export const fractionOf = (amount: bigint, fraction: number): bigint =>
  (amount * BigInt(Math.floor(fraction * 1e9 + 1e-3))) / 1_000_000_000n

/** The greater of two heights, either of which may be unknown. */
export const highest = (a: bigint | undefined, b: bigint | undefined): bigint | undefined =>
  a === undefined || (b !== undefined && b > a) ? b : a
