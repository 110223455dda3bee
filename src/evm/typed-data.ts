import { numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concat, utf8 } from '../internal/bytes.js'
import { isJsonObject, parseExactJson } from '../internal/json.js'
import { orNothing } from '../internal/or-nothing.js'
import { toHex } from './address.js'
import { addressFrom, bytesFrom, integerFrom, invalid, listFrom } from './values.js'

const MAX_TYPES = 64
const MAX_FIELDS = 64
const MAX_DEPTH = 32
const MAX_VALUES = 10_000
const DOMAIN = 'EIP712Domain'
const DOMAIN_FIELDS = {
  name: 'string',
  version: 'string',
  chainId: 'uint256',
  verifyingContract: 'address',
  salt: 'bytes32',
}

/** EIP-712 data that has been checked against its types. Integers are `bigint`s, and addresses and bytes are in lower-case hex. */
export interface TypedData {
  /** What is signed. */
  digest: Uint8Array
  domain: Readonly<Record<string, unknown>>
  primaryType: string
  /** The primary type and those that it uses, as EIP-712's `encodeType` writes them. */
  encodedType: string
  message: Readonly<Record<string, unknown>>
}

type Types = ReadonlyMap<string, readonly { name: string; type: string }[]>
type Encoded = { word: Uint8Array; value: unknown }

const ATOMIC = /^(address|bool|string|bytes\d*|u?int\d*)$/

/** Without its nulls. Applications put keys of their own beside those that are signed, and viem passes over them. */
function structFrom(path: string, given: unknown): Record<string, unknown> {
  if (!isJsonObject(given)) throw invalid(path, 'must be an object')
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null && value !== undefined))
}

/** Names are pasted into the text that is hashed, so a comma in one could pass a type off as another. */
function typesFrom(given: unknown): Map<string, { name: string; type: string }[]> {
  if (!isJsonObject(given) || Object.keys(given).length > MAX_TYPES)
    throw invalid('types', `must hold up to ${MAX_TYPES} types`)
  return new Map(
    Object.entries(given).map(([struct, list]) => {
      const where = `types.${struct}`
      const fields = listFrom(where, list).map((field) => {
        const { name, type } = structFrom(where, field)
        const isField = typeof name === 'string' && /^[^(),]{0,256}$/.test(name)
        if (isField && typeof type === 'string' && /^[\w$:]{1,256}(\[\d{0,5}\]){0,32}$/.test(type))
          return { name, type }
        throw invalid(where, 'has a field without a plain name and type')
      })
      if (!/^[\w$:]{1,256}$/.test(struct) || ATOMIC.test(struct)) throw invalid(where, 'is not a name for a struct')
      if (fields.length > MAX_FIELDS || new Set(fields.map(({ name }) => name)).size < fields.length)
        throw invalid(where, `must have up to ${MAX_FIELDS} fields, each once`)
      return [struct, fields]
    }),
  )
}

function encodeType(types: Types, primary: string): string {
  const used = new Set([primary])
  for (const struct of used) {
    const fields = types.get(struct)
    if (!fields) throw invalid(`The type ${struct}`, 'is not defined')
    for (const base of fields.map(({ type }) => type.replace(/\[.*/, ''))) if (!ATOMIC.test(base)) used.add(base)
  }
  const spell = (struct: string): string =>
    `${struct}(${types.get(struct)?.map(({ name, type }) => `${type} ${name}`)})`
  return [primary, ...[...used].slice(1).sort()].map(spell).join('')
}

const wordOf = (value: bigint): Uint8Array => numberToBytesBE(BigInt.asUintN(256, value), 32)

/** Like viem, it gives hex of an odd length a leading zero, and takes other text as UTF-8. */
function looseBytesFrom(path: string, given: unknown): Uint8Array {
  if (typeof given !== 'string') return bytesFrom(path, given)
  if (!given.startsWith('0x')) return /^0X/.test(given) ? bytesFrom(path, given) : utf8(given)
  return bytesFrom(path, given.length % 2 === 0 ? given : `0x0${given.slice(2)}`)
}

/** Like viem, it takes whatever text `BigInt` does. */
const looseIntegerFrom = (path: string, given: unknown): bigint =>
  (typeof given === 'string' && given.length <= 300 ? orNothing(() => BigInt(given)) : undefined) ??
  integerFrom(path, given)

function encodeAtom(type: string, given: unknown, path: string): Encoded {
  const [, kind, digits] = /^(bytes|u?int)([1-9]\d*)$/.exec(type) ?? []
  const size = Number(digits)
  if (type === 'string' && typeof given === 'string') return { word: keccak_256(utf8(given)), value: given }
  if (type === 'bool' && typeof given === 'boolean') return { word: wordOf(BigInt(given)), value: given }
  if (type === 'bytes') {
    const bytes = looseBytesFrom(path, given)
    return { word: keccak_256(bytes), value: toHex(bytes) }
  }
  if (type === 'address') {
    const value = addressFrom(path, given)
    return { word: wordOf(BigInt(value)), value }
  }
  if (kind === 'bytes' && size <= 32) {
    const bytes = bytesFrom(path, given, size)
    return { word: concat([bytes, new Uint8Array(32 - size)]), value: toHex(bytes) }
  }
  if (kind?.endsWith('int') && size <= 256 && size % 8 === 0) {
    const value = looseIntegerFrom(path, given)
    if ((kind === 'int' ? BigInt.asIntN : BigInt.asUintN)(size, value) === value) return { word: wordOf(value), value }
  }
  throw invalid(path, `is not a valid ${type}`)
}

function encoderOf(types: Types): (type: string, given: unknown, path: string, depth?: number) => Encoded {
  const typeHashes = new Map<string, Uint8Array>()
  let values = 0
  return function encode(type, given, path, depth = 0): Encoded {
    if (depth > MAX_DEPTH || ++values > MAX_VALUES) throw invalid('The typed data', 'is too deep or too long')
    const [, item, length] = /^(.*)\[(\d*)\]$/.exec(type) ?? []
    if (item) {
      const items = listFrom(path, given).map((one, i) => encode(item, one, `${path}[${i}]`, depth + 1))
      if (length && items.length !== Number(length)) throw invalid(path, `must have ${length} items`)
      return { word: keccak_256(concat(items.map(({ word }) => word))), value: items.map(({ value }) => value) }
    }
    const fields = types.get(type)
    if (!fields) return encodeAtom(type, given, path)

    const names = fields.map(({ name }) => name)
    const struct = structFrom(path, given)
    const members = fields.map(({ name, type }) => encode(type, struct[name], `${path}.${name}`, depth + 1))
    const typeHash = typeHashes.get(type) ?? keccak_256(utf8(encodeType(types, type)))
    typeHashes.set(type, typeHash)
    return {
      word: keccak_256(concat([typeHash, ...members.map(({ word }) => word)])),
      value: Object.fromEntries(members.map(({ value }, i) => [names[i], value])),
    }
  }
}

function parsedIfText(json: unknown): unknown {
  try {
    return typeof json === 'string' ? parseExactJson(json) : json
  } catch {
    throw invalid('The typed data', 'is not JSON')
  }
}

/**
 * Checks and hashes what `eth_signTypedData_v4` takes, as an object or as JSON text. Like viem, it leaves out a value
 * that its type does not list, so the result holds only what is signed.
 * @throws `evm/invalid-request`
 */
export function parseTypedData(json: unknown): TypedData {
  const given = structFrom('typedData', parsedIfText(json))
  const { primaryType, domain: givenDomain = {}, message: givenMessage = {} } = given
  if (typeof primaryType !== 'string') throw invalid('primaryType', 'is required')
  const types = typesFrom(given.types ?? {})
  if (!types.has(DOMAIN)) {
    const present = structFrom('domain', givenDomain)
    types.set(
      DOMAIN,
      Object.entries(DOMAIN_FIELDS).flatMap(([name, type]) => (name in present ? { name, type } : [])),
    )
  }
  const encodedType = encodeType(types, primaryType)
  const encode = encoderOf(types)
  const domain = encode(DOMAIN, givenDomain, 'domain')
  const message = primaryType === DOMAIN ? { word: [], value: {} } : encode(primaryType, givenMessage, 'message')
  return {
    digest: keccak_256(concat([[0x19, 0x01], domain.word, message.word])),
    domain: domain.value as TypedData['domain'],
    primaryType,
    encodedType,
    message: message.value as TypedData['message'],
  }
}
