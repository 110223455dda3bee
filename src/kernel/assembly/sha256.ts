// SHA-256 (FIPS 180-4) and HMAC (RFC 2104). Here, and not in the host, so that nonces never leave the kernel.

const K = memory.data<u32>([
  0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5, 0xd807aa98,
  0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174, 0xe49b69c1, 0xefbe4786,
  0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da, 0x983e5152, 0xa831c66d, 0xb00327c8,
  0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967, 0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13,
  0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85, 0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819,
  0xd6990624, 0xf40e3585, 0x106aa070, 0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a,
  0x5b9cca4f, 0x682e6ff3, 0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7,
  0xc67178f2,
])
const INITIAL = memory.data<u32>([
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
])

const state = memory.data(32)
const block = memory.data(64)
const schedule = memory.data(256)
/** Bytes absorbed so far. */
const length = memory.data(4)

function word(words: usize, i: i32): u32 {
  return load<u32>(words + usize(i) * 4)
}

function addToState(i: i32, value: u32): void {
  store<u32>(state + usize(i) * 4, word(state, i) + value)
}

function compress(): void {
  for (let t = 0; t < 16; t++) store<u32>(schedule + usize(t) * 4, bswap<u32>(word(block, t)))
  for (let t = 16; t < 64; t++) {
    const early = word(schedule, t - 15)
    const late = word(schedule, t - 2)
    const sigma0 = rotr(early, 7) ^ rotr(early, 18) ^ (early >> 3)
    const sigma1 = rotr(late, 17) ^ rotr(late, 19) ^ (late >> 10)
    store<u32>(schedule + usize(t) * 4, sigma1 + word(schedule, t - 7) + sigma0 + word(schedule, t - 16))
  }
  let a = word(state, 0)
  let b = word(state, 1)
  let c = word(state, 2)
  let d = word(state, 3)
  let e = word(state, 4)
  let f = word(state, 5)
  let g = word(state, 6)
  let h = word(state, 7)
  for (let t = 0; t < 64; t++) {
    const t1 = h + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25)) + (g ^ (e & (f ^ g))) + word(K, t) + word(schedule, t)
    const t2 = (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22)) + ((a & b) | (c & (a | b)))
    h = g
    g = f
    f = e
    e = d + t1
    d = c
    c = b
    b = a
    a = t1 + t2
  }
  addToState(0, a)
  addToState(1, b)
  addToState(2, c)
  addToState(3, d)
  addToState(4, e)
  addToState(5, f)
  addToState(6, g)
  addToState(7, h)
}

export function sha256Start(): void {
  memory.copy(state, INITIAL, 32)
  store<usize>(length, 0)
}

export function sha256Add(bytes: usize, count: usize): void {
  for (let done: usize = 0; done < count; ) {
    const filled = load<usize>(length) & 63
    const taken = min<usize>(64 - filled, count - done)
    memory.copy(block + filled, bytes + done, taken)
    store<usize>(length, load<usize>(length) + taken)
    done += taken
    if (filled + taken === 64) compress()
  }
}

export function sha256Finish(digest: usize): void {
  const filled = load<usize>(length) & 63
  memory.fill(block + filled, 0, 64 - filled)
  store<u8>(block + filled, 0x80)
  if (filled >= 56) {
    compress()
    memory.fill(block, 0, 64)
  }
  store<u64>(block + 56, bswap<u64>(u64(load<usize>(length)) * 8))
  compress()
  for (let i = 0; i < 8; i++) store<u32>(digest + usize(i) * 4, bswap<u32>(word(state, i)))
}

const paddedKey = memory.data(64)
const innerDigest = memory.data(32)

function startKeyed(key: usize, pad: i8): void {
  const pads = i8x16.splat(pad)
  v128.store(paddedKey, v128.xor(v128.load(key), pads))
  v128.store(paddedKey, v128.xor(v128.load(key, 16), pads), 16)
  v128.store(paddedKey, pads, 32)
  v128.store(paddedKey, pads, 48)
  sha256Start()
  sha256Add(paddedKey, 64)
}

/** For a key of 32 bytes. The result may overwrite the key or the message. */
export function hmac(mac: usize, key: usize, message: usize, count: usize): void {
  startKeyed(key, 0x36)
  sha256Add(message, count)
  sha256Finish(innerDigest)
  startKeyed(key, 0x5c)
  sha256Add(innerDigest, 32)
  sha256Finish(mac)
}
