import { bitAt, DIGEST_SIZE, PATH_SIZE, writeDigest } from './nodes.js'

const ROW_SIZE = PATH_SIZE + DIGEST_SIZE
const CHUNK_BITS = 10
const CHUNK_ROWS = 1 << CHUNK_BITS

/** The path and digest of each leaf, in 80 bytes. It grows by chunks, so it never holds a copy of itself. */
export class DigestTable {
  readonly #chunks: Uint8Array[] = []
  length = 0

  add(preimage: Uint8Array): void {
    if (this.length % CHUNK_ROWS === 0) this.#chunks.push(new Uint8Array(CHUNK_ROWS * ROW_SIZE))
    const row = this.length++
    copy(preimage, 1, this.#chunk(row), offsetOf(row), PATH_SIZE)
    writeDigest(preimage, this.#chunk(row), offsetOf(row) + PATH_SIZE)
  }

  bit(row: number, depth: number): 0 | 1 {
    return bitAt(this.#chunk(row), offsetOf(row) * 8 + depth)
  }

  haveOnePath(a: number, b: number): boolean {
    // From the end, since rows that are compared agree at the start.
    for (let i = PATH_SIZE - 1; i >= 0; i--)
      if (this.#chunk(a)[offsetOf(a) + i] !== this.#chunk(b)[offsetOf(b) + i]) return false
    return true
  }

  copyDigest(row: number, target: Uint8Array, at: number): Uint8Array {
    copy(this.#chunk(row), offsetOf(row) + PATH_SIZE, target, at, DIGEST_SIZE)
    return target
  }

  #chunk(row: number): Uint8Array {
    return this.#chunks[row >> CHUNK_BITS] as Uint8Array
  }
}

/** For so few bytes, a loop is faster than making a view for `set`. */
function copy(source: Uint8Array, from: number, target: Uint8Array, to: number, length: number): void {
  for (let i = 0; i < length; i++) target[to + i] = source[from + i] as number
}

const offsetOf = (row: number): number => (row % CHUNK_ROWS) * ROW_SIZE
