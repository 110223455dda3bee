import { RingsumError } from '../errors/index.js'
import { concat, NO_BYTES, utf8 } from '../internal/bytes.js'
import { JsonReader, malformed } from './json.js'
import { type DonMessage, type VerifiedDonMessage, verifyMessage } from './message.js'
import { inGoForm, valueIn } from './payload.js'
import type { DonLayout, DonRecoveryOptions } from './signature.js'

/** Go's limit. A response has none, or one node's deep payload could spoil the answer that lists it beside others. */
const MAX_REQUEST_DEPTH = 10_000

/** Puts messages on the wire and takes them off. It keeps payloads to the byte, and checks no signature. */
export interface DonCodec {
  encodeRequest(message: DonMessage): Uint8Array
  /** @throws `don/malformed` */
  decodeRequest(bytes: Uint8Array): DonMessage
  encodeResponse(message: DonMessage): Uint8Array
  /** @throws `don/malformed`; `don/refused` for an error response, with its number in `details.code`. */
  decodeResponse(bytes: Uint8Array): DonMessage
  encodeError(error: { id: string; code: number; message: string }): Uint8Array
}

/** How messages are written and signed. All who talk to each other must agree on the layout and the codec. */
export interface DonWireOptions extends DonRecoveryOptions {
  /** Default: JSON-RPC. */
  codec?: DonCodec
}

function quoted(text: string): Uint8Array {
  const json = utf8(JSON.stringify(text))
  return /[<>&\u2028\u2029]/.test(text) ? inGoForm(json) : json
}

/** A template of JSON. Text is put in as a string, and bytes as they are. */
const json = (literals: TemplateStringsArray, ...values: (string | Uint8Array)[]): Uint8Array =>
  concat(
    literals.flatMap((literal, i) => {
      const value = values[i] ?? NO_BYTES
      return [utf8(literal), typeof value === 'string' ? quoted(value) : value]
    }),
  )

export function messageJson(message: DonMessage, layout?: DonLayout): Uint8Array {
  const { signature, id, method, donId, receiver, sender = '', payload } = message
  const party = layout === 'v2.2' ? json`"sender":${sender}` : json`"receiver":${receiver}`
  const rest = payload.length > 0 ? json`,"payload":${valueIn(payload)}` : NO_BYTES
  return json`{"signature":${signature},"body":{"message_id":${id},"method":${method},"don_id":${donId},${party}${rest}}}`
}

/** As in Go, a member that is repeated adds to what the first one said, and `null` takes that back. */
export function readMessage(reader: JsonReader, layout?: DonLayout, earlier?: DonMessage): DonMessage | undefined {
  if (reader.takeNull()) return undefined
  const message = earlier ?? { id: '', method: '', donId: '', receiver: '', payload: NO_BYTES, signature: '' }
  const party = layout === 'v2.2' ? 'sender' : 'receiver'
  function readBodyMember(name: string): void {
    if (name === 'message_id') message.id = reader.string(name, message.id)
    else if (name === 'method') message.method = reader.string(name, message.method)
    else if (name === 'don_id') message.donId = reader.string(name, message.donId)
    else if (name === party) message[party] = reader.string(name, message[party])
    else if (name === 'payload') message.payload = reader.raw()
    else reader.raw()
  }
  reader.object('the message', (name) => {
    if (name === 'signature') message.signature = reader.string(name, message.signature)
    else if (name === 'body') reader.object(name, readBodyMember)
    else reader.raw()
  })
  return message
}

function decodeRequest(bytes: Uint8Array, layout?: DonLayout): DonMessage {
  const reader = new JsonReader(bytes, MAX_REQUEST_DEPTH)
  const outer = { jsonrpc: '', id: '', method: '' }
  let message: DonMessage | undefined
  reader.object('the request', (name) => {
    if (name === 'jsonrpc' || name === 'id' || name === 'method') outer[name] = reader.string(name, outer[name])
    else if (name === 'params') message = readMessage(reader, layout, message)
    else reader.raw()
  })
  reader.end()
  if (outer.jsonrpc !== '2.0') throw malformed('incorrect jsonrpc version')
  if (!outer.method) throw malformed('empty method field')
  if (!message) throw malformed('missing params attribute')
  return { ...message, id: outer.id, method: outer.method }
}

function readError(reader: JsonReader): RingsumError | undefined {
  if (reader.takeNull()) return undefined
  let [code, text] = [0, '']
  reader.object('error', (name) => {
    if (name === 'message') text = reader.string(name, text)
    else if (name === 'code') code = Number(String.fromCharCode(...reader.raw().subarray(0, 20)))
    else reader.raw()
  })
  return new RingsumError('don/refused', text, { details: { code } })
}

function decodeResponse(bytes: Uint8Array, layout?: DonLayout): DonMessage {
  const reader = new JsonReader(bytes)
  const outer = { jsonrpc: '', id: '' }
  let message: DonMessage | undefined
  let error: RingsumError | undefined
  reader.object('the response', (name) => {
    if (name === 'jsonrpc' || name === 'id') outer[name] = reader.string(name, outer[name])
    else if (name === 'result') message = readMessage(reader, layout, message)
    else if (name === 'error') error = readError(reader)
    else reader.raw()
  })
  reader.end()
  if (error) throw error
  if (!message) throw malformed('missing result attribute')
  return { ...message, id: outer.id }
}

/** Chainlink's codec: JSON-RPC 2.0, whose `id` and `method` replace those inside the message. */
export function createJsonRpcCodec({ layout }: { layout?: DonLayout } = {}): DonCodec {
  return {
    encodeRequest: (message) =>
      json`{"jsonrpc":"2.0","id":${message.id},"method":${message.method},"params":${messageJson(message, layout)}}`,
    decodeRequest: (bytes) => decodeRequest(bytes, layout),
    encodeResponse: (message) => json`{"jsonrpc":"2.0","id":${message.id},"result":${messageJson(message, layout)}}`,
    decodeResponse: (bytes) => decodeResponse(bytes, layout),
    encodeError: ({ id, code, message }) =>
      json`{"jsonrpc":"2.0","id":${id},"error":{"code":${utf8(`${code}`)},"message":${message}}}`,
  }
}

export const codecOf = (options: DonWireOptions): DonCodec => options.codec ?? createJsonRpcCodec(options)

const bytesOf = (wire: string | Uint8Array): Uint8Array => (typeof wire === 'string' ? utf8(wire) : wire)

/**
 * Decodes a request, checks it and recovers its sender. Refuses what Go's gateway refuses.
 * @throws `don/malformed`
 * @example
 * import { decodeDonRequest } from 'ringsum/don'
 *
 * const { id, method, sender, payload } = decodeDonRequest(body)
 */
export const decodeDonRequest = (wire: string | Uint8Array, options: DonWireOptions = {}): VerifiedDonMessage =>
  verifyMessage(codecOf(options).decodeRequest(bytesOf(wire)), options)

/**
 * The same for a node's reply.
 * @throws `don/malformed`, `don/refused`
 */
export const decodeDonResponse = (wire: string | Uint8Array, options: DonWireOptions = {}): VerifiedDonMessage =>
  verifyMessage(codecOf(options).decodeResponse(bytesOf(wire)), options)
