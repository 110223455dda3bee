import { create } from '@bufbuild/protobuf'
import {
  type RelayMinerError,
  type RelayRequest,
  RelayRequestSchema,
  type RelayResponse,
  RelayResponseSchema,
} from '../../gen/pocket/relay_pb.js'
import { type SessionHeader, SessionHeaderSchema } from '../../gen/pocket/session_pb.js'
import { decodeMessage } from '../../internal/protobuf.js'
import { type FieldReader, readPlain } from './field-reader.js'
import { encode, type FieldWriter } from './field-writer.js'

// The messages of a relay, without their schemas. A test holds each function here to protobuf's own.

/** A caller in JavaScript may give a header's fields alone. */
const asMessage = (header: SessionHeader | undefined): SessionHeader | undefined =>
  header && !header.$typeName ? create(SessionHeaderSchema, header) : header

export const relayRequestOf = (
  sessionHeader: SessionHeader | undefined,
  signature: Uint8Array,
  supplierOperatorAddress: string,
  payload: Uint8Array,
): RelayRequest => ({
  $typeName: 'pocket.service.RelayRequest',
  meta: {
    $typeName: 'pocket.service.RelayRequestMetadata',
    sessionHeader: asMessage(sessionHeader),
    signature,
    supplierOperatorAddress,
  },
  payload,
})

export const relayResponseOf = (
  sessionHeader: SessionHeader | undefined,
  supplierOperatorSignature: Uint8Array,
  payload: Uint8Array,
  payloadHash: Uint8Array,
): RelayResponse => ({
  $typeName: 'pocket.service.RelayResponse',
  meta: {
    $typeName: 'pocket.service.RelayResponseMetadata',
    sessionHeader: asMessage(sessionHeader),
    supplierOperatorSignature,
  },
  payload,
  payloadHash,
})

function writeHeader(writer: FieldWriter, header: SessionHeader | undefined): void {
  if (!header) return
  const start = writer.begin(1)
  writer.text(1, header.applicationAddress)
  writer.text(2, header.serviceId)
  writer.text(3, header.sessionId)
  writer.integer(4, header.sessionStartBlockHeight)
  writer.integer(5, header.sessionEndBlockHeight)
  writer.end(start)
}

function writeError(writer: FieldWriter, error: RelayMinerError | undefined): void {
  if (!error) return
  const start = writer.begin(3)
  writer.text(1, error.codespace)
  writer.integer(2, error.code)
  writer.text(3, error.description)
  writer.text(4, error.message)
  writer.end(start)
}

/** Like Go, these two write `meta` even when it is empty. */
export function writeRequest(writer: FieldWriter, { meta, payload }: RelayRequest, signature = meta?.signature): void {
  const start = writer.begin(1)
  writeHeader(writer, meta?.sessionHeader)
  writer.bytes(2, signature)
  writer.text(3, meta?.supplierOperatorAddress)
  writer.end(start)
  writer.bytes(2, payload)
}

export function writeResponse(
  writer: FieldWriter,
  { meta, relayMinerError, payloadHash }: RelayResponse,
  payload: Uint8Array | undefined,
  signature = meta?.supplierOperatorSignature,
): void {
  const start = writer.begin(1)
  writeHeader(writer, meta?.sessionHeader)
  writer.bytes(2, signature)
  writer.end(start)
  writer.bytes(2, payload)
  writeError(writer, relayMinerError)
  writer.bytes(4, payloadHash)
}

export const encodeRelayRequest = (request: RelayRequest): Uint8Array =>
  encode((writer) => writeRequest(writer, request))

export const encodeRelayResponse = (response: RelayResponse): Uint8Array =>
  encode((writer) => writeResponse(writer, response, response.payload))

const readHeader = (reader: FieldReader): SessionHeader => ({
  $typeName: 'pocket.session.SessionHeader',
  applicationAddress: reader.text(1),
  serviceId: reader.text(2),
  sessionId: reader.text(3),
  sessionStartBlockHeight: BigInt(reader.integer(4)),
  sessionEndBlockHeight: BigInt(reader.integer(5)),
})

function readRequest(reader: FieldReader): RelayRequest | undefined {
  const meta = reader.message(1, () => [reader.message(1, readHeader), reader.bytes(2), reader.text(3)] as const)
  return meta && relayRequestOf(...meta, reader.bytes(2))
}

/** A refusal is rare, and is left to the generic decoder. */
function readResponse(reader: FieldReader): RelayResponse | undefined {
  const meta = reader.message(1, () => [reader.message(1, readHeader), reader.bytes(2)] as const)
  return meta && relayResponseOf(...meta, reader.bytes(2), reader.bytes(4))
}

export const decodeRelayRequest = (bytes: Uint8Array): RelayRequest | undefined =>
  readPlain(bytes, readRequest) ?? decodeMessage(RelayRequestSchema, bytes)

export const decodeRelayResponse = (bytes: Uint8Array): RelayResponse | undefined =>
  readPlain(bytes, readResponse) ?? decodeMessage(RelayResponseSchema, bytes)
