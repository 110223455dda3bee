import type { BinaryWriter } from '@bufbuild/protobuf/wire'
import { RingsumError } from '../errors/index.js'
import { type HeaderEntry, POKTHTTPRequestSchema, POKTHTTPResponseSchema } from '../gen/sdk/http_pb.js'
import { decodeMessage } from '../internal/protobuf.js'
import type { HeaderList, HttpRequest, HttpResponse } from '../net/index.js'
import { encode, field, writeBytes, writeInteger, writeText } from './wire.js'

/** Go's canonical case, as in `Content-Type`. */
function canonicalName(name: string): string {
  let canonical = ''
  for (const word of name.toLowerCase().split('-'))
    canonical += `-${word.charAt(0) > 'z' ? word.charAt(0) : word.charAt(0).toUpperCase()}${word.slice(1)}`
  return canonical.slice(1)
}

/** As Go writes its map: one entry for each name, sorted. */
function writeHeaders(writer: BinaryWriter, headers: HeaderList): void {
  const byName = new Map<string, string[]>()
  for (const [name, value] of headers) {
    const key = canonicalName(name)
    const values = byName.get(key)
    if (values) values.push(value)
    else byName.set(key, [value])
  }
  for (const key of [...byName.keys()].sort()) {
    writeText(field(writer, 2).fork(), 1, key)
    writeText(field(writer, 2).fork(), 1, key)
    for (const value of byName.get(key) as string[]) field(writer, 2).string(value)
    writer.join().join()
  }
}

const fromEntries = (entries: readonly HeaderEntry[]): HeaderList =>
  entries.flatMap(({ key, value }) => value?.values.map((text) => [key, text] as const) ?? [])

const malformed = (what: string): RingsumError =>
  new RingsumError('relay/malformed', `The payload is not an HTTP ${what} in Pocket's envelope.`)

/** The payload of a relay request, in the bytes of Go's `POKTHTTPRequest`. */
export function encodeHttpRequest({ method, url, headers, body }: HttpRequest): Uint8Array {
  return encode((writer) => {
    writeText(writer, 1, method)
    writeHeaders(writer, headers)
    writeText(writer, 3, url)
    writeBytes(writer, 4, body)
  })
}

/** @throws `relay/malformed` */
export function decodeHttpRequest(payload: Uint8Array): HttpRequest {
  const message = decodeMessage(POKTHTTPRequestSchema, payload)
  if (!message) throw malformed('request')
  return {
    method: message.method || 'GET',
    url: message.url,
    headers: fromEntries(message.header),
    body: message.bodyBz,
  }
}

/** The payload of a relay response, in the bytes of Go's `POKTHTTPResponse`. */
export function encodeHttpResponse({ status, headers, body }: HttpResponse): Uint8Array {
  return encode((writer) => {
    writeInteger(writer, 1, status)
    writeHeaders(writer, headers)
    writeBytes(writer, 3, body)
  })
}

/** @throws `relay/malformed`, also for a status that cannot end an exchange. */
export function decodeHttpResponse(payload: Uint8Array): HttpResponse {
  const message = decodeMessage(POKTHTTPResponseSchema, payload)
  if (!message || message.statusCode < 200 || message.statusCode > 599) throw malformed('response')
  return { status: message.statusCode, headers: fromEntries(message.header), body: message.bodyBz }
}
