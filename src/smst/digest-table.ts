import { bitAt, DIGEST_SIZE, digestOf, PATH_SIZE, pathOfLeaf } from './nodes.js'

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
    this.#chunk(row).set(pathOfLeaf(preimage), offsetOf(row))
    this.#chunk(row).set(digestOf(preimage), offsetOf(row) + PATH_SIZE)
  }

  bit(row: number, depth: number): 0 | 1 {
    return bitAt(this.#chunk(row), offsetOf(row) * 8 + depth)
  }

  path(row: number): Uint8Array {
    return this.#chunk(row).subarray(offsetOf(row), offsetOf(row) + PATH_SIZE)
  }

  digest(row: number): Uint8Array {
    return this.#chunk(row).slice(offsetOf(row) + PATH_SIZE, offsetOf(row) + ROW_SIZE)
  }

  #chunk(row: number): Uint8Array {
    return this.#chunks[row >> CHUNK_BITS] as Uint8Array
  }
}

const offsetOf = (row: number): number => (row % CHUNK_ROWS) * ROW_SIZE
