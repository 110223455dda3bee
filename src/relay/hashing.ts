import type { MessageInitShape } from '@bufbuild/protobuf'
import {
  type RelayRequest,
  RelayRequestSchema,
  type RelayResponse,
  RelayResponseSchema,
  RelaySchema,
} from '../gen/pocket/relay_pb.js'
import { compareBytes, NO_BYTES } from '../internal/bytes.js'
import { encodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'

// Go hashes its own encoding of what it decoded. So do we, never the bytes that arrived; and like Go we write `meta`
// even when it is empty.

function requestFields(
  { meta, payload }: RelayRequest,
  signature = meta?.signature,
): MessageInitShape<typeof RelayRequestSchema> {
  return {
    meta: { sessionHeader: meta?.sessionHeader, signature, supplierOperatorAddress: meta?.supplierOperatorAddress },
    payload,
  }
}

/** A payload that has a hash is left out. Responses from before poktroll v0.1.25 have none, and sign the payload. */
function responseFields(
  response: RelayResponse,
  supplierOperatorSignature = response.meta?.supplierOperatorSignature,
): MessageInitShape<typeof RelayResponseSchema> {
  const { meta, payload, relayMinerError, payloadHash } = response
  return {
    meta: { sessionHeader: meta?.sessionHeader, supplierOperatorSignature },
    payload: payloadHash?.length ? NO_BYTES : payload,
    relayMinerError,
    payloadHash,
  }
}

/** The digest that a request's ring signature signs. */
export function hashRelayRequest(request: RelayRequest): Uint8Array {
  return sha256(encodeMessage(RelayRequestSchema, requestFields(request, NO_BYTES)))
}

export const signedPartOf = (response: RelayResponse): Uint8Array =>
  encodeMessage(RelayResponseSchema, responseFields(response, NO_BYTES))

/** The hash that a supplier signs. Cosmos keys hash what they sign, so the ECDSA digest is the SHA-256 of this. */
export function hashRelayResponse(response: RelayResponse): Uint8Array {
  return sha256(signedPartOf(response))
}

/** A request and its response, both signed. */
export interface SignedRelay {
  request: RelayRequest
  response: RelayResponse
}

/**
 * The value and the key of a relay's leaf in its session's trie.
 * @example
 * const { bytes, hash } = mineRelay({ request, response })
 * if (meetsTarget(hash, targetHash)) await trie.update({ key: hash, value: bytes, weight })
 */
export function mineRelay({ request, response }: SignedRelay): { bytes: Uint8Array; hash: Uint8Array } {
  const bytes = encodeMessage(RelaySchema, { req: requestFields(request), res: responseFields(response) })
  return { bytes, hash: sha256(bytes) }
}

/** Whether a relay's hash is low enough for it to be paid. The target is the service's when the session began. */
export function meetsTarget(relayHash: Uint8Array, targetHash: Uint8Array): boolean {
  return compareBytes(relayHash, targetHash) < 0
}
