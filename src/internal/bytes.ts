import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { RingsumError } from '../errors/index.js'

export { bytesToHex, hexToBytes }

export const NO_BYTES: Uint8Array = /* @__PURE__ */ new Uint8Array(0)

const encoder = /* @__PURE__ */ new TextEncoder()
const decoder = /* @__PURE__ */ new TextDecoder()

export const utf8 = (text: string): Uint8Array => encoder.encode(text)
export const textOf = (bytes: Uint8Array): string => decoder.decode(bytes)

/** As CometBFT writes hashes and addresses. */
export const upperHex = (bytes: Uint8Array): string => bytesToHex(bytes).toUpperCase()

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

export const lengthOf = (parts: readonly ArrayLike<number>[]): number =>
  parts.reduce((length, part) => length + part.length, 0)

export function concat(parts: readonly ArrayLike<number>[]): Uint8Array {
  const joined = new Uint8Array(lengthOf(parts))
  let offset = 0
  for (const part of parts) {
    joined.set(part, offset)
    offset += part.length
  }
  return joined
}

/** Orders as big-endian numbers of equal length. Not constant time: for public data only. */
export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const length = Math.min(a.length, b.length)
  for (let i = 0; i < length; i++) {
    if (a[i] !== b[i]) return (a[i] as number) - (b[i] as number)
  }
  return a.length - b.length
}

export const equalBytes = (a: Uint8Array, b: Uint8Array): boolean => a.length === b.length && compareBytes(a, b) === 0

export function uint64Bytes(value: bigint, littleEndian = false): Uint8Array {
  const bytes = new Uint8Array(8)
  viewOf(bytes).setBigUint64(0, value, littleEndian)
  return bytes
}

export const bytesToBigInt = (bytes: Uint8Array): bigint => bytes.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n)

/** A string that stands for a few bytes in a `Map`, several times cheaper to make than hex. */
export const mapKeyOf = (bytes: Uint8Array): string => Reflect.apply(String.fromCharCode, undefined, bytes)

/** By its tag, since an array from an iframe or a test runner's sandbox is no instance of our own class. */
export const isBytes = (value: unknown, length?: number): value is Uint8Array =>
  ArrayBuffer.isView(value) &&
  (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array' &&
  (length === undefined || value.byteLength === length)

export function requireBytes(name: string, value: unknown, length?: number): asserts value is Uint8Array {
  if (isBytes(value, length)) return
  const size = length === undefined ? '' : ` of ${length} bytes`
  throw new RingsumError('argument/invalid', `${name} must be a Uint8Array${size}.`)
}
