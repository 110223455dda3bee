import { RingsumError } from '../errors/index.js'
import { concat, equalBytes, utf8 } from '../internal/bytes.js'

// As much of Go's encoding/gob as the trie's proofs use. A stream is the definitions of its types and then one value,
// each a length-prefixed message that begins with a type id: negative for a definition.

export type GobType = 'int' | 'bytes' | { name: string; item: GobType } | GobStruct
export interface GobStruct {
  name: string
  fields: Readonly<Record<string, GobType>>
}

export type GobValue = number | Uint8Array | GobValue[] | GobRecord
/** A missing field is Go's zero value. */
export type GobRecord = { [field: string]: GobValue | undefined }

const BUILT_IN_IDS = { int: 2, bytes: 5 }
/** The id that a Go process gives to the first type that it sends. */
const FIRST_ID = 64
/** No list in a proof is longer than a path has bits. */
const MAX_ITEMS = 256

const COMMON: GobStruct = { name: '', fields: { Name: 'bytes', Id: 'int' } }
/** Gob's own description of a type, in which definitions are written. */
const WIRE_TYPE: GobStruct = {
  name: '',
  fields: {
    Array: 'int', // never present
    Slice: { name: '', fields: { Common: COMMON, Elem: 'int' } },
    Struct: { name: '', fields: { Common: COMMON, Field: { name: '', item: COMMON } } },
  },
}

/** Big-endian with no leading zeros, but at least one byte. */
export function minimalBytes(value: number): Uint8Array {
  return value < 256 ? Uint8Array.of(value) : concat([minimalBytes(Math.floor(value / 256)), [value % 256]])
}

function uint(value: number): Uint8Array {
  const bytes = minimalBytes(value)
  return value < 128 ? bytes : concat([[256 - bytes.length], bytes])
}

const int = (value: number): Uint8Array => uint(value < 0 ? -2 * value - 1 : 2 * value)
const sized = (bytes: Uint8Array): Uint8Array => concat([uint(bytes.length), bytes])

function encodeValue(type: GobType, value: GobValue): Uint8Array {
  if (type === 'int') return int(value as number)
  if (type === 'bytes') return sized(value as Uint8Array)
  if ('item' in type) {
    const items = value as GobValue[]
    return concat([uint(items.length), ...items.map((item) => encodeValue(type.item, item))])
  }
  const parts: Uint8Array[] = []
  let previous = -1
  for (const [index, [name, fieldType]] of Object.entries(type.fields).entries()) {
    const field = (value as GobRecord)[name]
    if (!field || (field as Uint8Array).length === 0) continue
    parts.push(uint(index - previous), encodeValue(fieldType, field))
    previous = index
  }
  return concat([...parts, [0]])
}

/** Go numbers types, and sends them, in the order that it meets them. */
function definitions(top: GobStruct): Uint8Array[] {
  const types: Exclude<GobType, string>[] = []
  const visit = (type: GobType): void => {
    if (typeof type === 'string' || types.includes(type)) return
    types.push(type)
    for (const inner of 'item' in type ? [type.item] : Object.values(type.fields)) visit(inner)
  }
  visit(top)
  const idOf = (type: GobType): number =>
    typeof type === 'string' ? BUILT_IN_IDS[type] : FIRST_ID + types.indexOf(type)
  const named = (name: string, type: GobType): GobRecord => ({ Name: utf8(name), Id: idOf(type) })
  return types.map((type) => {
    const Common = named(type.name, type)
    const wire: GobRecord =
      'item' in type
        ? { Slice: { Common, Elem: idOf(type.item) } }
        : { Struct: { Common, Field: Object.entries(type.fields).map(([name, field]) => named(name, field)) } }
    return sized(concat([int(-idOf(type)), encodeValue(WIRE_TYPE, wire)]))
  })
}

export function encodeGob(type: GobStruct, value: GobRecord): Uint8Array {
  return concat([...definitions(type), sized(concat([int(FIRST_ID), encodeValue(type, value)]))])
}

export const malformed = (problem: string): RingsumError =>
  new RingsumError('smst/malformed-proof', `The bytes are not a proof: ${problem}.`)

class Reader {
  #rest: Uint8Array

  constructor(bytes: Uint8Array) {
    this.#rest = bytes
  }

  #take(length: number): Uint8Array {
    if (length > this.#rest.length) throw malformed('they end too soon')
    const taken = this.#rest.subarray(0, length)
    this.#rest = this.#rest.subarray(length)
    return taken
  }

  #uint(): number {
    const first = this.#take(1)[0] as number
    if (first < 128) return first
    if (first < 256 - 4) throw malformed('a number is too large')
    return this.#take(256 - first).reduce((value, byte) => value * 256 + byte, 0)
  }

  sized(): Uint8Array {
    return this.#take(this.#uint())
  }

  value(type: GobType): GobValue {
    if (type === 'bytes') return Uint8Array.from(this.sized())
    if (type === 'int') {
      const zigzag = this.#uint()
      return zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2
    }
    if ('item' in type) {
      const length = this.#uint()
      if (length > MAX_ITEMS) throw malformed('a list is too long')
      return Array.from({ length }, () => this.value(type.item))
    }
    const fields = Object.entries(type.fields)
    const record: GobRecord = {}
    for (let index = -1, step = this.#uint(); step > 0; step = this.#uint()) {
      index += step
      const field = fields[index]
      if (!field) throw malformed('a field is unknown')
      record[field[0]] = this.value(field[1])
    }
    return record
  }
}

/** Type ids differ between Go programs, so the value's type is recognised by the name in its definition. */
export function decodeGob(type: GobStruct, bytes: Uint8Array): GobRecord {
  const stream = new Reader(bytes)
  let expectedId: number | undefined
  for (;;) {
    const message = new Reader(stream.sized())
    const id = message.value('int') as number
    if (id === expectedId) return message.value(type) as GobRecord
    if (id >= 0) throw malformed(`they hold no ${type.name}`)
    const { Struct } = message.value(WIRE_TYPE) as { Struct?: { Common?: { Name?: Uint8Array } } }
    if (Struct?.Common?.Name && equalBytes(Struct.Common.Name, utf8(type.name))) expectedId = -id
  }
}
