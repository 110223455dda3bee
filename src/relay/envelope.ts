import { RingsumError } from '../errors/index.js'
import { type HeaderEntry, POKTHTTPRequestSchema, POKTHTTPResponseSchema } from '../gen/sdk/http_pb.js'
import { hasTooManyHeaders } from '../internal/density.js'
import { decodeMessage } from '../internal/protobuf.js'
import type { HeaderList, HttpRequest, HttpResponse } from '../net/index.js'
import { type FieldReader, readPlain } from './wire/field-reader.js'
import { encode, type FieldWriter } from './wire/field-writer.js'

const CANONICAL = /^[A-Z][a-z]*(-[A-Z][a-z]*)*$/
/** Node's HTTP clients give names in lower case, and nearly every message has these. */
const COMMON_NAMES: ReadonlyMap<string, string> = /* @__PURE__ */ new Map([
  ['content-length', 'Content-Length'],
  ['content-type', 'Content-Type'],
  ['date', 'Date'],
])

/** Go's canonical case, as in `Content-Type`. */
function canonicalName(name: string): string {
  if (CANONICAL.test(name)) return name
  let canonical = ''
  for (const word of name.toLowerCase().split('-'))
    canonical += `-${word.charAt(0) > 'z' ? word.charAt(0) : word.charAt(0).toUpperCase()}${word.slice(1)}`
  return canonical.slice(1)
}

/** As Go writes its map: one entry for each name, sorted. */
function writeHeaders(writer: FieldWriter, headers: HeaderList): void {
  const sorted = headers
    .map(([name, value]) => ({ name: COMMON_NAMES.get(name) ?? canonicalName(name), value }))
    .sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name))
  for (let i = 0, header = sorted[0]; header; ) {
    const { name } = header
    const entry = writer.begin(2)
    writer.text(1, name)
    const values = writer.begin(2)
    writer.text(1, name)
    for (; header?.name === name; header = sorted[++i]) writer.element(2, header.value)
    writer.end(values)
    writer.end(entry)
  }
}

function readHeaders(reader: FieldReader): HeaderList {
  const headers: [string, string][] = []
  function readEntry(): void {
    const name = reader.text(1)
    reader.message(2, () => {
      reader.text(1)
      while (reader.has(2)) headers.push([name, reader.text(2)])
    })
  }
  while (reader.has(2)) reader.message(2, readEntry)
  return headers
}

const readRequest = (reader: FieldReader): HttpRequest => ({
  method: reader.text(1) || 'GET',
  headers: readHeaders(reader),
  url: reader.text(3),
  body: reader.bytes(4),
})

const readResponse = (reader: FieldReader): HttpResponse => ({
  status: reader.integer(1),
  headers: readHeaders(reader),
  body: reader.bytes(3),
})

const fromEntries = (entries: readonly HeaderEntry[]): HeaderList =>
  entries.flatMap(({ key, value }) => value?.values.map((text) => [key, text] as const) ?? [])

function decodeAnyRequest(payload: Uint8Array): HttpRequest | undefined {
  const message = decodeMessage(POKTHTTPRequestSchema, payload)
  if (!message) return undefined
  const { method, header, url, bodyBz: body } = message
  return { method: method || 'GET', headers: fromEntries(header), url, body }
}

function decodeAnyResponse(payload: Uint8Array): HttpResponse | undefined {
  const message = decodeMessage(POKTHTTPResponseSchema, payload)
  return message && { status: message.statusCode, headers: fromEntries(message.header), body: message.bodyBz }
}

const malformed = (what: string): RingsumError =>
  new RingsumError('relay/malformed', `The payload is not an HTTP ${what} in Pocket's envelope.`)

/** The payload of a relay request, in the bytes of Go's `POKTHTTPRequest`. */
export function encodeHttpRequest({ method, url, headers, body }: HttpRequest): Uint8Array {
  return encode((writer) => {
    writer.text(1, method)
    writeHeaders(writer, headers)
    writer.text(3, url)
    writer.bytes(4, body)
  })
}

/**
 * Reads the HTTP request in a relay request's payload.
 * @throws `relay/malformed`
 */
export function decodeHttpRequest(payload: Uint8Array): HttpRequest {
  if (hasTooManyHeaders(payload, POKTHTTPRequestSchema.field.header)) throw malformed('request')
  const request = readPlain(payload, readRequest) ?? decodeAnyRequest(payload)
  if (!request) throw malformed('request')
  return request
}

/** The payload of a relay response, in the bytes of Go's `POKTHTTPResponse`. */
export function encodeHttpResponse({ status, headers, body }: HttpResponse): Uint8Array {
  return encode((writer) => {
    writer.integer(1, status)
    writeHeaders(writer, headers)
    writer.bytes(3, body)
  })
}

/**
 * Reads the HTTP response in a relay response's payload.
 * @throws `relay/malformed`, also for a status that cannot end an exchange.
 */
export function decodeHttpResponse(payload: Uint8Array): HttpResponse {
  if (hasTooManyHeaders(payload, POKTHTTPResponseSchema.field.header)) throw malformed('response')
  const response = readPlain(payload, readResponse) ?? decodeAnyResponse(payload)
  if (!response || response.status < 200 || response.status > 599) throw malformed('response')
  return response
}
