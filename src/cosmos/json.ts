// Cosmos's JSON is protobuf's, but for the type URLs and for the fields that gogoproto gives a Go type of their own.
import {
  create,
  type DescField,
  type DescMessage,
  fromJson,
  getOption,
  hasOption,
  type JsonObject,
  type JsonValue,
  type Message,
  type Registry,
  ScalarType,
  toBinary,
} from '@bufbuild/protobuf'
import { reflect } from '@bufbuild/protobuf/reflect'
import { AnySchema } from '@bufbuild/protobuf/wkt'
import { base64 } from '@scure/base'
import { messageOf, RingsumError } from '../errors/index.js'
import { customtype, nullable } from '../gen/cosmos/gogo_pb.js'
import { utf8 } from '../internal/bytes.js'
import { isJsonObject } from '../internal/json.js'

const MAX_DEPTH = 24
const DECIMAL_PLACES = 18
/** Go's zero values, where they are not `{}`. */
const ZERO_VALUES: Readonly<Record<string, string>> = {
  'google.protobuf.Timestamp': '0001-01-01T00:00:00Z',
  'google.protobuf.Duration': '0s',
}

interface Place {
  types: Registry
  path: readonly string[]
}

const invalid = ({ path }: Place, problem: string): RingsumError =>
  new RingsumError('cosmos/invalid-json', `${path.join('.')}: ${problem.slice(0, 300)}.`)
const inside = (place: Place, step: string): Place => ({ ...place, path: [...place.path, step] })

const isAlwaysWritten = (field: DescField): boolean => hasOption(field, nullable) && !getOption(field, nullable)
const numberKindOf = (field: DescField): string | undefined =>
  /(?:^|\.)(?:Legacy)?(Dec|Int|Uint)$/.exec(getOption(field, customtype))?.[1]
/** A later release of a message prints its new fields even when they are empty, and those change no byte. */
const isEmpty = (value: JsonValue): boolean => value === null || value === '' || (Array.isArray(value) && !value.length)

/** On the wire a number is its digits, and a decimal's are scaled by 10^18. Read as it stands, `1` would be 10^-18. */
function wireNumber(field: DescField, json: JsonValue, place: Place): JsonValue {
  if (Array.isArray(json)) return json.map((one) => wireNumber(field, one, place))
  const places = numberKindOf(field) === 'Dec' ? DECIMAL_PLACES : 0
  const [, whole, fraction = ''] = (typeof json === 'string' && /^(-?\d{1,100})(?:\.(\d+))?$/.exec(json)) || []
  if (!whole || fraction.length > places)
    throw invalid(place, `must be a number in quotes, with up to ${places} decimals`)
  const digits = `${BigInt(whole + fraction.padEnd(places, '0'))}`
  return field.scalar === ScalarType.BYTES ? base64.encode(utf8(digits)) : digits
}

function readAny({ '@type': typeUrl, ...fields }: JsonObject, place: Place): Message {
  if (typeof typeUrl !== 'string' || !typeUrl.startsWith('/'))
    throw invalid(place, 'needs an "@type", such as /cosmos.bank.v1beta1.MsgSend')
  const schema = place.types.getMessage(typeUrl.slice(1))
  if (!schema) throw invalid(place, `the signer does not know ${typeUrl}, and needs a descriptor set that has it`)
  return create(AnySchema, { typeUrl, value: toBinary(schema, read(schema, fields, place)) })
}

function readPlain(schema: DescMessage, json: JsonValue, place: Place): Message {
  try {
    return fromJson(schema, json)
  } catch (error) {
    throw invalid(place, messageOf(error))
  }
}

/** The values of the known fields, with those that Go writes even when they are left out. */
function valuesOf(schema: DescMessage, json: JsonObject, place: Place): Map<DescField, JsonValue> {
  const values = new Map<DescField, JsonValue>()
  for (const [name, value] of Object.entries(json)) {
    const field = schema.fields.find((one) => one.name === name || one.jsonName === name)
    if (!field && !isEmpty(value)) throw invalid(place, `${schema.typeName} has no field "${name}"`)
    if (!field || value === null) continue
    const rival = [...values.keys()].find((one) => one === field || (one.oneof && one.oneof === field.oneof))
    if (rival) throw invalid(place, `"${name}" cannot stand beside "${rival.name}"`)
    values.set(field, value)
  }
  for (const field of schema.fields) {
    if (values.has(field) || !isAlwaysWritten(field)) continue
    if (field.fieldKind === 'scalar' && numberKindOf(field)) values.set(field, '0')
    if (field.fieldKind === 'message') values.set(field, ZERO_VALUES[field.message.typeName] ?? {})
  }
  return values
}

function read(schema: DescMessage, json: JsonValue, place: Place): Message {
  if (place.path.length > MAX_DEPTH) throw invalid(place, 'is nested too deeply')
  const isAny = schema.typeName === AnySchema.typeName
  if (!isAny && schema.typeName.startsWith('google.protobuf.')) return readPlain(schema, json, place)
  if (!isJsonObject(json)) throw invalid(place, 'must be an object')
  if (isAny) return readAny(json, place)

  const values = [...valuesOf(schema, json, place)]
  const plain = values
    .filter(([field]) => !field.message || field.fieldKind === 'map')
    .map(([field, value]) => [
      field.name,
      numberKindOf(field) ? wireNumber(field, value, inside(place, field.name)) : value,
    ])
  const message = reflect(schema, readPlain(schema, Object.fromEntries(plain), place))
  for (const [field, value] of values) {
    const nested = (type: DescMessage, one: JsonValue, step: string) =>
      reflect(type, read(type, one, inside(place, step)))
    if (field.fieldKind === 'message') message.set(field, nested(field.message, value, field.name))
    if (field.fieldKind !== 'list' || !field.message) continue
    if (!Array.isArray(value)) throw invalid(inside(place, field.name), 'must be a list')
    for (const [i, one] of value.entries()) message.get(field).add(nested(field.message, one, `${field.name}[${i}]`))
  }
  return message.message
}

/**
 * The bytes that a Cosmos chain encodes this JSON to. `name` begins the path that an error shows.
 * @throws `cosmos/invalid-json`
 */
export const encodeCosmosJson = (schema: DescMessage, json: JsonValue, types: Registry, name: string): Uint8Array =>
  toBinary(schema, read(schema, json, { types, path: [name] }))
