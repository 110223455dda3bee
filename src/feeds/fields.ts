import { RingsumError } from '../errors/index.js'
import { hexToBytes, viewOf } from '../internal/bytes.js'

export const MAX_UINT32 = 0xffff_ffffn
export const MAX_INT64 = 0x7fff_ffff_ffff_ffffn
export const MAX_UINT64 = 0xffff_ffff_ffff_ffffn

/** The value is not repeated: it is a caller's text, of any length. */
export const invalidField = (field: string, expected: string): RingsumError =>
  new RingsumError('feeds/invalid-field', `${field} must be ${expected}.`, { details: { field, expected } })

export function inRange(field: string, value: bigint, most: bigint): bigint {
  if (typeof value === 'bigint' && value >= 0n && value <= most) return value
  throw invalidField(field, `a whole number from 0 to ${most}`)
}

/** With or without `0x`. */
export function hexField(field: string, text: string, length: number): Uint8Array {
  const digits = /^(?:0x)?([0-9a-f]*)$/i.exec(text)?.[1]
  if (digits?.length !== 2 * length) throw invalidField(field, `${2 * length} hex digits`)
  return hexToBytes(digits)
}

export function uint32Bytes(value: number | bigint): Uint8Array {
  const bytes = new Uint8Array(4)
  viewOf(bytes).setUint32(0, Number(value))
  return bytes
}
