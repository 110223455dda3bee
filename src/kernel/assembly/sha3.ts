// SHA-3 (FIPS 202), for the ring signature's challenges and its hash to a point.

const STATE_SIZE: usize = 200

const state = memory.data(STATE_SIZE)
const other = memory.data(STATE_SIZE)

function lane(lanes: usize, i: i32): u64 {
  return load<u64>(lanes + usize(i) * 8)
}

function parity(lanes: usize, x: i32): u64 {
  return lane(lanes, x) ^ lane(lanes, x + 5) ^ lane(lanes, x + 10) ^ lane(lanes, x + 15) ^ lane(lanes, x + 20)
}

/** Lane i after θ and ρ. Where the caller puts it is π. */
function moved(lanes: usize, i: i32, theta: u64, rho: u64): u64 {
  return rotl(lane(lanes, i) ^ theta, rho)
}

function chi(row: usize, b0: u64, b1: u64, b2: u64, b3: u64, b4: u64): void {
  store<u64>(row, b0 ^ (~b1 & b2))
  store<u64>(row, b1 ^ (~b2 & b3), 8)
  store<u64>(row, b2 ^ (~b3 & b4), 16)
  store<u64>(row, b3 ^ (~b4 & b0), 24)
  store<u64>(row, b4 ^ (~b0 & b1), 32)
}

// biome-ignore format: one row of the state to a line
function round(to: usize, from: usize, iota: u64): void {
  const c0 = inline.always(parity(from, 0))
  const c1 = inline.always(parity(from, 1))
  const c2 = inline.always(parity(from, 2))
  const c3 = inline.always(parity(from, 3))
  const c4 = inline.always(parity(from, 4))
  const d0 = c4 ^ rotl(c1, 1)
  const d1 = c0 ^ rotl(c2, 1)
  const d2 = c1 ^ rotl(c3, 1)
  const d3 = c2 ^ rotl(c4, 1)
  const d4 = c3 ^ rotl(c0, 1)
  inline.always(chi(to + 0, moved(from, 0, d0, 0), moved(from, 6, d1, 44), moved(from, 12, d2, 43), moved(from, 18, d3, 21), moved(from, 24, d4, 14)))
  inline.always(chi(to + 40, moved(from, 3, d3, 28), moved(from, 9, d4, 20), moved(from, 10, d0, 3), moved(from, 16, d1, 45), moved(from, 22, d2, 61)))
  inline.always(chi(to + 80, moved(from, 1, d1, 1), moved(from, 7, d2, 6), moved(from, 13, d3, 25), moved(from, 19, d4, 8), moved(from, 20, d0, 18)))
  inline.always(chi(to + 120, moved(from, 4, d4, 27), moved(from, 5, d0, 36), moved(from, 11, d1, 10), moved(from, 17, d2, 15), moved(from, 23, d3, 56)))
  inline.always(chi(to + 160, moved(from, 2, d2, 62), moved(from, 8, d3, 55), moved(from, 14, d4, 39), moved(from, 15, d0, 41), moved(from, 21, d1, 2)))
  store<u64>(to, lane(to, 0) ^ iota)
}

// biome-ignore-start lint/correctness/noPrecisionLoss: in AssemblyScript these are 64-bit integers
const IOTA = memory.data<u64>([
  0x1, 0x8082, 0x800000000000808a, 0x8000000080008000, 0x808b, 0x80000001, 0x8000000080008081, 0x8000000000008009, 0x8a,
  0x88, 0x80008009, 0x8000000a, 0x8000808b, 0x800000000000008b, 0x8000000000008089, 0x8000000000008003,
  0x8000000000008002, 0x8000000000000080, 0x800a, 0x800000008000000a, 0x8000000080008081, 0x8000000000008080,
  0x80000001, 0x8000000080008008,
])
// biome-ignore-end lint/correctness/noPrecisionLoss: as above

function permute(): void {
  for (let i = 0; i < 24; i += 2) {
    round(other, state, lane(IOTA, i))
    round(state, other, lane(IOTA, i + 1))
  }
}

function absorb(at: usize, byte: u8): void {
  store<u8>(state + at, load<u8>(state + at) ^ byte)
}

/** `digestSize` is 32 for SHA3-256 and 64 for SHA3-512. The digest may overwrite the message. */
export function sha3(digest: usize, digestSize: usize, message: usize, count: usize): void {
  const rate = STATE_SIZE - 2 * digestSize
  memory.fill(state, 0, STATE_SIZE)
  let at: usize = 0
  for (let i: usize = 0; i < count; i++) {
    absorb(at++, load<u8>(message + i))
    if (at === rate) {
      permute()
      at = 0
    }
  }
  absorb(at, 0x06)
  absorb(rate - 1, 0x80)
  permute()
  memory.copy(digest, state, digestSize)
}
