// The first Float64 of Go's math/rand for a seed. Seeding fills 607 words from a Lehmer generator, each mixed with a
// fixed constant, and the first output is the sum of words 333 and 606: so only those two are computed.

const MODULUS = 2n ** 31n - 1n
const MULTIPLIER = 48271n
const SEED_FOR_ZERO = 89482311n
const CONSTANT_333 = -4633371852008891965n
const CONSTANT_606 = 4152330101494654406n

/** Go's binary.Varint, which gives 0 for a number that overflows 64 bits. */
function readVarint(bytes: Uint8Array): bigint {
  let zigzag = 0n
  for (const [i, byte] of bytes.subarray(0, 10).entries()) {
    zigzag |= BigInt(byte & 0x7f) << BigInt(7 * i)
    if (byte < 0x80) return zigzag >> 64n ? 0n : (zigzag >> 1n) ^ -(zigzag & 1n)
  }
  return 0n
}

/** A number in [0, 1], from the varint at the start of `seed`. */
export function firstGoFloat(seed: Uint8Array): number {
  const start = ((readVarint(seed) % MODULUS) + MODULUS) % MODULUS || SEED_FOR_ZERO
  const lehmer = (step: bigint): bigint => (start * MULTIPLIER ** step) % MODULUS
  const word = (i: bigint): bigint =>
    (lehmer(21n + 3n * i) << 40n) ^ (lehmer(22n + 3n * i) << 20n) ^ lehmer(23n + 3n * i)
  return Number(BigInt.asUintN(63, (word(333n) ^ CONSTANT_333) + (word(606n) ^ CONSTANT_606))) / 2 ** 63
}
