import { utf8 } from '../../internal/bytes.js'

// A relay is encoded five times on its way, and protobuf's generic encoder would be a tenth of its cost. This one has
// the two kinds of field that a relay has, with numbers below 16.

export const VARINT = 0
export const LENGTH_DELIMITED = 2
const MAX_SPARE_BYTES = 2 ** 21
/** Enough for a tag and any length or integer. */
const MAX_PREFIX_BYTES = 11

/** Writes fields in turn. As in any proto3 message, what is empty or zero is left out. */
export class FieldWriter {
  #buffer = new Uint8Array(2048)
  #at = 0

  /** Begins a field that holds others, and gives what `end` needs. */
  begin(field: number): number {
    this.#prefix(field, LENGTH_DELIMITED, 0)
    return this.#at
  }

  end(start: number): void {
    const length = this.#at - start
    // `begin` left one byte for the length.
    const more = length < 0x80 ? 0 : Math.floor((31 - Math.clz32(length)) / 7)
    if (more > 0) this.#reserve(more).copyWithin(start + more, start, this.#at)
    this.#at = start - 1
    this.#varint(length)
    this.#at += length
  }

  bytes(field: number, bytes: Uint8Array | undefined): void {
    if (!bytes?.length) return
    this.#prefix(field, LENGTH_DELIMITED, bytes.length)
    this.#reserve(bytes.length).set(bytes, this.#at)
    this.#at += bytes.length
  }

  text(field: number, text: string | undefined): void {
    if (text) this.element(field, text)
  }

  /** One text of a list, which is written even if it is empty. */
  element(field: number, text: string): void {
    const before = this.#at
    this.#prefix(field, LENGTH_DELIMITED, text.length)
    const buffer = this.#reserve(text.length)
    let [at, bits] = [this.#at, 0]
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      buffer[at++] = code
      bits |= code
    }
    this.#at = bits < 0x80 ? at : before
    if (bits >= 0x80) this.bytes(field, utf8(text))
  }

  integer(field: number, value: bigint | number | undefined): void {
    if (!value) return
    if (value > 0 && value < 2 ** 31) {
      this.#prefix(field, VARINT, Number(value))
      return
    }
    this.#reserve(MAX_PREFIX_BYTES)[this.#at++] = (field << 3) | VARINT
    let rest = BigInt.asUintN(64, BigInt(value))
    for (; rest > 0x7fn; rest >>= 7n) this.#buffer[this.#at++] = Number(rest & 0x7fn) | 0x80
    this.#buffer[this.#at++] = Number(rest)
  }

  /** What has been written. It is valid until the next write, which starts afresh. */
  take(): Uint8Array {
    const written = this.#buffer.subarray(0, this.#at)
    this.#at = 0
    return written
  }

  #prefix(field: number, wireType: number, value: number): void {
    this.#reserve(MAX_PREFIX_BYTES)[this.#at++] = (field << 3) | wireType
    this.#varint(value)
  }

  #varint(value: number): void {
    let rest = value
    for (; rest > 0x7f; rest >>>= 7) this.#buffer[this.#at++] = (rest & 0x7f) | 0x80
    this.#buffer[this.#at++] = rest
  }

  #reserve(count: number): Uint8Array {
    if (this.#at + count > this.#buffer.length) {
      const larger = new Uint8Array(Math.max(2 * this.#buffer.length, this.#at + count + 1024))
      larger.set(this.#buffer.subarray(0, this.#at))
      this.#buffer = larger
    }
    return this.#buffer
  }
}

/** Only a buffer to write into. Nothing is read from it that was not just written. */
let spare: FieldWriter | undefined

/** Gives what `use` makes of the written bytes, which it must not keep. */
export function withEncoded<T>(write: (writer: FieldWriter) => void, use: (bytes: Uint8Array) => T): T {
  const writer = spare ?? new FieldWriter()
  spare = undefined
  write(writer)
  const bytes = writer.take()
  const result = use(bytes)
  if (bytes.length <= MAX_SPARE_BYTES) spare = writer
  return result
}

export const encode = (write: (writer: FieldWriter) => void): Uint8Array => withEncoded(write, (bytes) => bytes.slice())
