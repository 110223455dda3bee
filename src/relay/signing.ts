import { createNobleEngine, type Engine } from '../curve/index.js'
import type { RelayRequest, RelayResponse } from '../gen/pocket/relay_pb.js'
import type { SessionHeader } from '../gen/pocket/session_pb.js'
import { equalBytes, NO_BYTES } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import type { SignedContent, Signer } from '../keys/signer.js'
import { type RingSigner, verifyRing } from '../ring/index.js'
import { hashRelayRequest, hashRelayResponse, signedPartOf } from './hashing.js'
import { relayRequestOf, relayResponseOf } from './wire/codec.js'

/** Builds a request to one supplier, ring-signed by an application or one of its gateways. */
export async function signRelayRequest(options: {
  sessionHeader: SessionHeader
  supplierOperatorAddress: string
  payload: Uint8Array
  ring: readonly Uint8Array[]
  signer: RingSigner
  signal?: AbortSignal
}): Promise<RelayRequest> {
  const { sessionHeader, supplierOperatorAddress, payload, ring, signer, signal } = options
  const request = relayRequestOf(sessionHeader, NO_BYTES, supplierOperatorAddress, payload)
  const signature = await signer.sign({ digest: hashRelayRequest(request), ring, signal })
  return relayRequestOf(sessionHeader, signature, supplierOperatorAddress, payload)
}

/** Checks a request's ring signature, and nothing about its session. */
export function verifyRelayRequest(options: {
  request: RelayRequest
  allowedKeys: readonly Uint8Array[]
  engine?: Engine
}): boolean {
  const { request, allowedKeys, engine } = options
  const signature = request.meta?.signature
  return signature !== undefined && verifyRing({ signature, digest: hashRelayRequest(request), allowedKeys, engine })
}

/** Builds a response with its payload hash, signed by the supplier's operator. */
export async function signRelayResponse(options: {
  sessionHeader: SessionHeader
  payload: Uint8Array
  signer: Signer<'secp256k1'>
  signal?: AbortSignal
}): Promise<RelayResponse> {
  const { sessionHeader, payload, signer, signal } = options
  const payloadHash = sha256(payload)
  const unsigned = relayResponseOf(sessionHeader, NO_BYTES, payload, payloadHash)
  const content = (): SignedContent => ({ kind: 'relayResponse', bytes: signedPartOf(unsigned) })
  const signature = await signer.sign(sha256(hashRelayResponse(unsigned)), { signal, content })
  return relayResponseOf(sessionHeader, signature.slice(0, 64), payload, payloadHash)
}

interface ResponseCheck {
  response: RelayResponse
  /** The supplier operator's. */
  publicKey: Uint8Array
  engine?: Engine
}

/** All that the chain checks, since a mined response has no payload. */
export function hasSupplierSignature({ response, publicKey, engine = createNobleEngine() }: ResponseCheck): boolean {
  const signature = response.meta?.supplierOperatorSignature
  const digest = sha256(hashRelayResponse(response))
  return signature !== undefined && engine.verifyEcdsa({ signature, digest, publicKey })
}

/** Checks a response's signature, and that its payload is the one signed for, which poktroll's verifier does not. */
export function verifyRelayResponse(options: {
  response: RelayResponse
  publicKey: Uint8Array
  engine?: Engine
}): boolean {
  const { payload, payloadHash } = options.response
  return (payloadHash.length === 0 || equalBytes(sha256(payload), payloadHash)) && hasSupplierSignature(options)
}
