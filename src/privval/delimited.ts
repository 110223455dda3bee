import { concat } from '../internal/bytes.js'

/** Puts the length in front, as a varint. */
export function delimit(body: Uint8Array): Uint8Array {
  const prefix: number[] = []
  let rest = body.length
  for (; rest >= 0x80; rest >>>= 7) prefix.push((rest & 0x7f) | 0x80)
  return concat([[...prefix, rest], body])
}

/** The body, or `undefined` unless `bytes` is a length and exactly that many bytes. */
export function undelimit(bytes: Uint8Array): Uint8Array | undefined {
  const prefix = bytes.subarray(0, bytes.findIndex((byte) => byte < 0x80) + 1)
  const length = prefix.reduceRight((sum, byte) => sum * 0x80 + (byte & 0x7f), 0)
  return prefix.length > 0 && prefix.length + length === bytes.length ? bytes.subarray(prefix.length) : undefined
}
