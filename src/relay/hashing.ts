import type { RelayRequest, RelayResponse } from '../gen/pocket/relay_pb.js'
import { compareBytes, NO_BYTES } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { writeRequest, writeResponse } from './wire/codec.js'
import { encode, type FieldWriter, withEncoded } from './wire/field-writer.js'

// Go hashes its own encoding of what it decoded. So do we, never the bytes that arrived.

/** A payload that has a hash is left out. Responses from before poktroll v0.1.25 have none, and sign the payload. */
const signedPayloadOf = ({ payload, payloadHash }: RelayResponse): Uint8Array =>
  payloadHash?.length ? NO_BYTES : payload

/** The digest that a request's ring signature signs. */
export function hashRelayRequest(request: RelayRequest): Uint8Array {
  return withEncoded((writer) => writeRequest(writer, request, NO_BYTES), sha256)
}

const writeSignedPart = (writer: FieldWriter, response: RelayResponse): void =>
  writeResponse(writer, response, signedPayloadOf(response), NO_BYTES)

export const signedPartOf = (response: RelayResponse): Uint8Array =>
  encode((writer) => writeSignedPart(writer, response))

/** The hash that a supplier signs. Cosmos keys hash what they sign, so the ECDSA digest is the SHA-256 of this. */
export function hashRelayResponse(response: RelayResponse): Uint8Array {
  return withEncoded((writer) => writeSignedPart(writer, response), sha256)
}

/** A request and its response, both signed. */
export interface SignedRelay {
  request: RelayRequest
  response: RelayResponse
}

/**
 * The value and the key of a relay's leaf in its session's trie.
 * @example
 * import { meetsTarget, mineRelay } from 'ringsum/relay'
 *
 * const { bytes, hash } = mineRelay({ request, response })
 * if (meetsTarget(hash, targetHash)) await trie.update({ key: hash, value: bytes, weight })
 */
export function mineRelay({ request, response }: SignedRelay): { bytes: Uint8Array; hash: Uint8Array } {
  const bytes = encode((writer) => {
    const first = writer.begin(1)
    writeRequest(writer, request)
    writer.end(first)
    const second = writer.begin(2)
    writeResponse(writer, response, signedPayloadOf(response))
    writer.end(second)
  })
  return { bytes, hash: sha256(bytes) }
}

/** Whether a relay's hash is low enough for it to be paid. The target is the service's when the session began. */
export function meetsTarget(relayHash: Uint8Array, targetHash: Uint8Array): boolean {
  return compareBytes(relayHash, targetHash) < 0
}
