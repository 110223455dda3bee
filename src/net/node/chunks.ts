/** A sender may make each byte a chunk, which takes a hundred to hold. So this many are merged into one. */
const MAX_LOOSE = 1024

/** A body as it arrives. The caller bounds its length. */
export class Chunks {
  readonly #parts: Buffer[] = []
  #merged = 0

  push(chunk: Buffer): void {
    if (this.#parts.push(chunk) - this.#merged === MAX_LOOSE)
      this.#parts.push(Buffer.concat(this.#parts.splice(this.#merged++)))
  }

  /** Most bodies come in one chunk, which needs no copy. */
  joined(): Buffer {
    return this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts)
  }
}
