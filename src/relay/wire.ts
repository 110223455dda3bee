import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire'
import type { RelayMinerError, RelayRequest, RelayResponse } from '../gen/pocket/relay_pb.js'
import type { SessionHeader } from '../gen/pocket/session_pb.js'

// A relay is encoded five times on its way. The generic encoder, which builds a message and grows a new buffer each
// time, would be a tenth of its cost. These write the same bytes, as a test checks.

const MAX_SPARE_BYTES = 2 ** 21
/** Only a buffer to write into. Nothing is read from it that was not just written. */
let spare: BinaryWriter | undefined

export function encode(write: (writer: BinaryWriter) => void): Uint8Array {
  const writer = spare ?? new BinaryWriter()
  spare = undefined
  write(writer)
  const bytes = writer.finish()
  if (bytes.length <= MAX_SPARE_BYTES) spare = writer
  return bytes
}

export const field = (writer: BinaryWriter, number: number): BinaryWriter =>
  writer.tag(number, WireType.LengthDelimited)

// As in any proto3 message, what is empty or zero is left out.

export function writeText(writer: BinaryWriter, number: number, text: string | undefined): void {
  if (text) field(writer, number).string(text)
}

export function writeBytes(writer: BinaryWriter, number: number, bytes: Uint8Array | undefined): void {
  if (bytes?.length) field(writer, number).bytes(bytes)
}

export function writeInteger(writer: BinaryWriter, number: number, value: bigint | number | undefined): void {
  if (!value) return
  writer.tag(number, WireType.Varint)
  if (value > 0 && value < 2 ** 32) writer.uint32(Number(value))
  else writer.int64(value)
}

function writeHeader(writer: BinaryWriter, header: SessionHeader | undefined): void {
  if (!header) return
  field(writer, 1).fork()
  writeText(writer, 1, header.applicationAddress)
  writeText(writer, 2, header.serviceId)
  writeText(writer, 3, header.sessionId)
  writeInteger(writer, 4, header.sessionStartBlockHeight)
  writeInteger(writer, 5, header.sessionEndBlockHeight)
  writer.join()
}

function writeError(writer: BinaryWriter, error: RelayMinerError | undefined): void {
  if (!error) return
  field(writer, 3).fork()
  writeText(writer, 1, error.codespace)
  writeInteger(writer, 2, error.code)
  writeText(writer, 3, error.description)
  writeText(writer, 4, error.message)
  writer.join()
}

/** Like Go, these two write `meta` even when it is empty. */
export function writeRequest(writer: BinaryWriter, { meta, payload }: RelayRequest, signature = meta?.signature): void {
  field(writer, 1).fork()
  writeHeader(writer, meta?.sessionHeader)
  writeBytes(writer, 2, signature)
  writeText(writer, 3, meta?.supplierOperatorAddress)
  writer.join()
  writeBytes(writer, 2, payload)
}

export function writeResponse(
  writer: BinaryWriter,
  { meta, relayMinerError, payloadHash }: RelayResponse,
  payload: Uint8Array | undefined,
  signature = meta?.supplierOperatorSignature,
): void {
  field(writer, 1).fork()
  writeHeader(writer, meta?.sessionHeader)
  writeBytes(writer, 2, signature)
  writer.join()
  writeBytes(writer, 2, payload)
  writeError(writer, relayMinerError)
  writeBytes(writer, 4, payloadHash)
}

export const encodeRelayRequest = (request: RelayRequest): Uint8Array =>
  encode((writer) => writeRequest(writer, request))

export const encodeRelayResponse = (response: RelayResponse): Uint8Array =>
  encode((writer) => writeResponse(writer, response, response.payload))
