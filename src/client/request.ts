import { RingsumError } from '../errors/index.js'
import { isBytes, NO_BYTES, utf8 } from '../internal/bytes.js'
import type { HeaderList, HttpRequest } from '../net/index.js'
import type { RelayOptions } from './types.js'

function invalid(problem: string): never {
  throw new RingsumError('argument/invalid', problem)
}

const isHeader = (pair: unknown): boolean =>
  Array.isArray(pair) && pair.length === 2 && pair.every((text) => typeof text === 'string')

function headersOf(given: RelayOptions['headers']): HeaderList {
  const object = Object(given ?? [])
  const pairs: unknown[] = Symbol.iterator in object ? [...object] : Object.entries(object)
  if (pairs.every(isHeader)) return pairs as HeaderList
  return invalid('"headers" must be a Headers, an object of strings, or a list of pairs of a name and a value.')
}

function bodyOf(given: unknown): Uint8Array {
  if (typeof given === 'string') return utf8(given)
  if (given instanceof ArrayBuffer) return new Uint8Array(given)
  const body = given ?? NO_BYTES
  return isBytes(body) ? body : invalid('"body" must be a string or a Uint8Array. Use JSON.stringify for an object.')
}

/** A relay is paid for, so whatever a caller in JavaScript may have got wrong is refused before anything is sent. */
export function requestOf(given: RelayOptions, omitHeaders: readonly string[]): HttpRequest {
  if (typeof given !== 'object' || !given) invalid('A relay takes one object of options, such as { path: "/status" }.')
  const body = bodyOf(given.body)
  const { method = body.length > 0 ? 'POST' : 'GET', path = '/' } = given
  if (typeof method !== 'string' || typeof path !== 'string') invalid('"method" and "path" must be strings.')
  const headers = headersOf(given.headers).filter(([name]) => !omitHeaders.includes(name.toLowerCase()))
  return { method, url: path, headers, body }
}
