// Cuts and splices JSON as text. Parsing and writing it again would round large numbers, and change escapes and order.
// Each function takes text that `JSON.parse` has accepted.

import { hasTooManyValues, MAX_JSON_VALUES, outlineOfJson } from './density.js'
import { closingQuote } from './json.js'

interface Span {
  key: string | number
  start: number
  end: number
}

/** The keys and indexes that lead to a value. */
export type JsonPath = readonly (string | number)[]

/** The members of the object or array that begins at or after `from`, each with the space around it. */
function spansOf(text: string, from: number): Span[] {
  const marks = /["{}[\],:]/g
  const spans: Span[] = []
  let [depth, start] = [0, from]
  let key: string | undefined
  marks.lastIndex = from
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    const { 0: sign, index: at } = mark
    if (sign === '"') marks.lastIndex = closingQuote(text, at) + 1
    else if (sign === '{' || sign === '[') start = depth++ === 0 ? at + 1 : start
    else if (depth > 1) depth -= sign === '}' || sign === ']' ? 1 : 0
    else {
      if (sign === ':') key = JSON.parse(text.slice(start, at))
      else if (text.slice(start, at).trim()) spans.push({ key: key ?? spans.length, start, end: at })
      if (sign === '}' || sign === ']') break
      start = at + 1
    }
  }
  return spans
}

function spanAt(text: string, path: JsonPath): Span | undefined {
  let span: Span | undefined = { key: '', start: 0, end: text.length }
  for (const wanted of path) {
    if (!span || !/^\s*[[{]/.test(text.slice(span.start, span.end))) return undefined
    // Of two members with one name, `JSON.parse` keeps the last.
    span = spansOf(text, span.start).findLast(({ key }) => key === wanted)
  }
  return span
}

export const elementsOf = (array: string): string[] =>
  spansOf(array, 0).map(({ start, end }) => array.slice(start, end).trim())

export function textAt(text: string, path: JsonPath): string | undefined {
  const span = spanAt(text, path)
  return span && text.slice(span.start, span.end).trim()
}

export function replaceAt(text: string, path: JsonPath, json: string): string {
  const span = spanAt(text, path)
  return span ? text.slice(0, span.start) + json + text.slice(span.end) : text
}

/** `undefined` for what is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** For a reply or a batch of replies that is too large to parse: its ids and other scalars, with `null` for the rest. */
export function parseShallowJson(text: string): unknown {
  const marks = /["{}[\]]/g
  let [shallow, copied, depth] = ['', 0, 0]
  const deepest = /^\s*\[/.test(text) ? 2 : 1
  for (let mark = marks.exec(text); mark && shallow.length < MAX_JSON_VALUES; mark = marks.exec(text)) {
    const { 0: sign, index: at } = mark
    if (sign === '"') marks.lastIndex = closingQuote(text, at) + 1
    else if (sign === '}' || sign === ']') depth--
    else if (depth < deepest) depth++
    else {
      shallow += `${text.slice(copied, at)}null`
      marks.lastIndex = copied = outlineOfJson(text, at).end ?? text.length
    }
  }
  shallow += text.slice(copied)
  return hasTooManyValues(shallow) ? undefined : parseJson(shallow)
}

/** What lies at a path in a parsed value, whatever its shape. */
export function valueAt(value: unknown, ...path: JsonPath): unknown {
  return path.reduce<unknown>((parent, key) => (parent as Record<PropertyKey, unknown> | undefined)?.[key], value)
}

/** Reads a whole number from a number, or from text in decimal or hex. */
export function integerOf(value: unknown): bigint | undefined {
  const text = typeof value === 'number' ? `${value}` : value
  return typeof text === 'string' && /^(\d{1,40}|0x[\da-f]{1,64})$/i.test(text) ? BigInt(text) : undefined
}
