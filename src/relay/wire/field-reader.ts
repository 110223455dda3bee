import { NO_BYTES } from '../../internal/bytes.js'
import { LENGTH_DELIMITED, VARINT } from './field-writer.js'

/** Longer than any text that honest peers send, and short enough to be a function's arguments. */
const MAX_PLAIN_TEXT = 4096

/**
 * Reads a message in the plain form that honest peers write: known fields in order, ASCII text, small integers. Ask for
 * each field in turn; one that is not next is empty. Bytes are views of the message.
 */
export class FieldReader {
  readonly #message: Uint8Array
  #at = 0
  #end: number
  #isPlain = true

  constructor(message: Uint8Array) {
    this.#message = message
    this.#end = message.length
  }

  /** If not, what was read means nothing, and the message is for the generic decoder. */
  get hasReadAll(): boolean {
    return this.#isPlain && this.#at === this.#end
  }

  has(field: number, wireType = LENGTH_DELIMITED): boolean {
    return this.#isPlain && this.#at < this.#end && this.#message[this.#at] === ((field << 3) | wireType)
  }

  message<T>(field: number, read: (reader: FieldReader) => T): T | undefined {
    if (!this.has(field)) return undefined
    const [length, outerEnd] = [this.#length(field), this.#end]
    this.#end = this.#at + length
    const value = read(this)
    this.#isPlain = this.hasReadAll
    this.#end = outerEnd
    return value
  }

  bytes(field: number): Uint8Array {
    const length = this.#length(field)
    this.#at += length
    return length > 0 ? this.#message.subarray(this.#at - length, this.#at) : NO_BYTES
  }

  text(field: number): string {
    const length = this.#length(field)
    if (length > MAX_PLAIN_TEXT) this.#isPlain = false
    if (!this.#isPlain) return ''
    const codes = new Array<number>(length)
    for (let i = 0; i < length; i++) {
      const code = this.#message[this.#at++] as number
      if (code >= 0x80) this.#isPlain = false
      codes[i] = code
    }
    return String.fromCharCode(...codes)
  }

  integer(field: number): number {
    return this.has(field, VARINT) ? this.#varint() : 0
  }

  #length(field: number): number {
    const length = this.has(field) ? this.#varint() : 0
    if (length <= this.#end - this.#at) return length
    this.#isPlain = false
    return 0
  }

  /** Steps over the tag, and reads up to 28 bits. */
  #varint(): number {
    let value = 0
    this.#at++
    for (let shift = 0; shift < 28 && this.#at < this.#end; shift += 7) {
      const byte = this.#message[this.#at++] as number
      value |= (byte & 0x7f) << shift
      if (byte < 0x80) return value
    }
    this.#isPlain = false
    return 0
  }
}

/** What `read` makes of a message, if it is in the plain form. */
export function readPlain<T>(message: Uint8Array, read: (reader: FieldReader) => T): T | undefined {
  const reader = new FieldReader(message)
  const value = read(reader)
  return reader.hasReadAll ? value : undefined
}
