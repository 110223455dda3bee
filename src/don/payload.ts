import { isBytes, NO_BYTES, textOf, utf8 } from '../internal/bytes.js'
import { rewriteJson } from '../internal/json.js'
import { fromBinaryText, JsonReader, malformed, toBinaryText } from './json.js'

/** What Go's encoder escapes, as bytes: three characters of HTML, and the two line separators. */
const ESCAPES: Readonly<Record<string, string>> = {
  '<': '\\u003c',
  '>': '\\u003e',
  '&': '\\u0026',
  '\xe2\x80\xa8': '\\u2028',
  '\xe2\x80\xa9': '\\u2029',
}

/** Valid JSON as Go's encoder would pass it on. */
export function inGoForm(json: Uint8Array): Uint8Array {
  const text = toBinaryText(json)
  const rewritten = rewriteJson(
    text,
    (between) => between.replace(/[ \t\r\n]+/g, ''),
    (string) => string.replace(/[<>&]|\xe2\x80[\xa8\xa9]/g, (sign) => ESCAPES[sign] ?? sign),
  )
  return rewritten === text ? json : fromBinaryText(rewritten)
}

/** The one JSON value in `json`, without the space around it. */
export function valueIn(json: Uint8Array): Uint8Array {
  const reader = new JsonReader(json)
  const value = reader.raw()
  reader.end()
  return value
}

function stringify(value: unknown): string {
  try {
    return JSON.stringify(value) ?? ''
  } catch {
    throw malformed('The payload cannot be written as JSON: it has a bigint or a cycle.')
  }
}

/**
 * A payload to sign. Go's gateway rewrites JSON as it forwards it, which would turn the signer into a stranger; this is
 * the form that it leaves alone. Bytes are taken as JSON text, and `undefined` is no payload.
 * @throws `don/malformed`
 * @example
 * import { encodeDonPayload } from 'ringsum/don'
 *
 * encodeDonPayload({ query: 'a<b' }) // the bytes of {"query":"a\u003cb"}
 */
export function encodeDonPayload(value: unknown): Uint8Array {
  const json = isBytes(value) ? value : utf8(stringify(value))
  return json.length === 0 ? NO_BYTES : inGoForm(valueIn(json))
}

/** A payload's value, or `undefined` if there is none. Numbers become doubles: read the bytes where that matters. */
export const decodeDonPayload = (payload: Uint8Array): unknown =>
  payload.length === 0 ? undefined : JSON.parse(textOf(payload))
