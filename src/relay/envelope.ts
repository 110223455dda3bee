import { RingsumError } from '../errors/index.js'
import { type HeaderEntry, POKTHTTPRequestSchema, POKTHTTPResponseSchema } from '../gen/sdk/http_pb.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import type { HeaderList, HttpRequest, HttpResponse } from '../net/index.js'

/** Go's canonical case, as in `Content-Type`. */
const canonicalName = (name: string): string =>
  name.toLowerCase().replace(/(?:^|-)[a-z]/g, (first) => first.toUpperCase())

/** As Go writes its map: one entry for each name, sorted. */
function toEntries(headers: HeaderList): { key: string; value: { key: string; values: string[] } }[] {
  const byName = new Map<string, string[]>()
  for (const [name, value] of headers) {
    const key = canonicalName(name)
    const values = byName.get(key)
    if (values) values.push(value)
    else byName.set(key, [value])
  }
  return [...byName].sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, values]) => ({ key, value: { key, values } }))
}

const fromEntries = (entries: readonly HeaderEntry[]): HeaderList =>
  entries.flatMap(({ key, value }) => value?.values.map((text) => [key, text] as const) ?? [])

const malformed = (what: string): RingsumError =>
  new RingsumError('relay/malformed', `The payload is not an HTTP ${what} in Pocket's envelope.`)

/** The payload of a relay request, in the bytes of Go's `POKTHTTPRequest`. */
export function encodeHttpRequest({ method, url, headers, body }: HttpRequest): Uint8Array {
  return encodeMessage(POKTHTTPRequestSchema, { method, url, header: toEntries(headers), bodyBz: body })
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
  return encodeMessage(POKTHTTPResponseSchema, { statusCode: status, header: toEntries(headers), bodyBz: body })
}

/** @throws `relay/malformed`, also for a status that cannot end an exchange. */
export function decodeHttpResponse(payload: Uint8Array): HttpResponse {
  const message = decodeMessage(POKTHTTPResponseSchema, payload)
  if (!message || message.statusCode < 200 || message.statusCode > 599) throw malformed('response')
  return { status: message.statusCode, headers: fromEntries(message.header), body: message.bodyBz }
}
