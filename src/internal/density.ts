import { type DescField, ScalarType } from '@bufbuild/protobuf'
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire'
import { closingQuote } from './json.js'

// Two bytes of JSON or protobuf can become an object of fifty, so a limit on bytes alone lets a stranger take gigabytes.
// These measure a message without building any of it.

export const MAX_JSON_VALUES = 1_000_000
/** As in Go's HTTP server. */
export const MAX_HEADER_BYTES = 2 ** 20

/** How many values the first array or object at or after `from` has, at all depths, and where it ends. It checks no syntax. */
export function outlineOfJson(text: string, from = 0): { values: number; end?: number } {
  let [values, depth] = [0, 0]
  for (let at = from; at < text.length; at++) {
    const sign = text[at]
    if (sign === '"') at = closingQuote(text, at)
    else if (sign === ',') values++
    else if (sign === '{' || sign === '[') [values, depth] = [values + 1, depth + 1]
    else if ((sign === '}' || sign === ']') && --depth === 0) return { values, end: at + 1 }
  }
  return { values }
}

export const hasTooManyValues = (json: string): boolean =>
  json.length > MAX_JSON_VALUES && outlineOfJson(json).values > MAX_JSON_VALUES

const wireTypeOf = ({ scalar = ScalarType.BYTES }: DescField): WireType =>
  scalar === ScalarType.BYTES || scalar === ScalarType.STRING ? WireType.LengthDelimited : WireType.Varint

/** Whether a repeated field takes too much of a protobuf message. A large one that cannot be measured counts too. */
export function hasTooManyHeaders(message: Uint8Array, headers: DescField): boolean {
  if (message.length <= MAX_HEADER_BYTES) return false
  const wireTypes = new Map(headers.parent.fields.map((field) => [field.number, wireTypeOf(field)]))
  const reader = new BinaryReader(message)
  let bytes = 0
  try {
    while (reader.pos < reader.len && bytes <= MAX_HEADER_BYTES) {
      const start = reader.pos
      const [number, wireType] = reader.tag()
      // The decoder goes by the schema's type, and would read other bytes than these.
      if (wireType !== (wireTypes.get(number) ?? wireType)) return true
      reader.skip(wireType, number)
      if (number === headers.number) bytes += reader.pos - start
    }
    return bytes > MAX_HEADER_BYTES
  } catch {
    return true
  }
}
