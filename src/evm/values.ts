import { RingsumError } from '../errors/index.js'
import { hexToBytes, isBytes } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'
import { type Hex, isEvmAddress } from './address.js'

// Readers of what wallets put in JSON. Each takes the field's name, for its error.

export const invalid = (name: string, problem: string): RingsumError =>
  new RingsumError('evm/invalid-request', `${name.slice(0, 200)} ${problem}.`)

export function integerFrom(name: string, given: unknown): bigint {
  if (typeof given === 'bigint') return given
  if (Number.isSafeInteger(given)) return BigInt(given as number)
  if (typeof given === 'string' && /^(0x[0-9a-f]{1,64}|-?\d{1,78})$/i.test(given)) return BigInt(given)
  throw invalid(name, given === undefined ? 'is required' : 'must be a whole number, in hex or decimal')
}

export function quantityFrom(name: string, given: unknown, bits = 256): bigint {
  const value = integerFrom(name, given)
  if (BigInt.asUintN(bits, value) === value) return value
  throw invalid(name, `must be from 0 to 2^${bits} - 1`)
}

export function bytesFrom(name: string, given: unknown, length?: number): Uint8Array {
  const isHex = typeof given === 'string' && given.length % 2 === 0 && /^0x[0-9a-f]*$/i.test(given)
  const bytes = isHex ? hexToBytes(given.slice(2)) : given
  if (isBytes(bytes, length)) return bytes
  throw invalid(name, `must be 0x and ${length === undefined ? 'an even number of' : 2 * length} hex digits`)
}

/** In lower case. */
export function addressFrom(name: string, given: unknown): Hex {
  if (!isEvmAddress(given)) throw invalid(name, 'must be an address: 0x and 40 hex digits')
  return given.toLowerCase() as Hex
}

export function listFrom(name: string, given: unknown): unknown[] {
  if (Array.isArray(given)) return given
  throw invalid(name, 'must be a list')
}

/** Without its nulls. A field that we would not sign is an error, never dropped. */
export function objectFrom(name: string, given: unknown, known: readonly string[]): Record<string, unknown> {
  if (!isJsonObject(given)) throw invalid(name, 'must be an object')
  const entries = Object.entries(given).filter(([, value]) => value !== null && value !== undefined)
  const unknown = entries.find(([field]) => !known.includes(field))
  if (unknown) throw invalid(`${name}.${unknown[0]}`, 'is not supported, and nothing is signed without it')
  return Object.fromEntries(entries)
}
