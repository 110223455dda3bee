import { RingsumError } from '../errors/index.js'
import type { Hex } from '../evm/address.js'
import { concat, equalBytes, textOf, utf8, viewOf } from '../internal/bytes.js'
import { DON_ID_AT, DON_ID_BYTES, padded } from './message.js'
import {
  type DonIdentity,
  type DonLayout,
  type DonRecoveryOptions,
  type DonSigner,
  recoverSigner,
  SIGNATURE_BYTES,
  signData,
} from './signature.js'

// A node logs in with a signed header. That could be replayed, so the gateway answers with a challenge for it to sign.

const TIME_BYTES = 4
export const GATEWAY_ID_BYTES = 128
const HEADER_BYTES = TIME_BYTES + DON_ID_BYTES + GATEWAY_ID_BYTES

/** What a node claims as it dials. */
export interface DonAuthHeader {
  /** Unix seconds. */
  timestamp: number
  donId: string
  gatewayId: string
}

/** What a gateway asks a node to sign. */
export interface DonChallenge {
  /** The node's own, from its header. */
  timestamp: number
  gatewayId: string
  nonce: Uint8Array
}

/** Who signs a handshake, and in which layout. */
export interface DonSigningOptions {
  signer: DonSigner
  layout?: DonLayout
  signal?: AbortSignal
}

export const handshakeFailure = (problem: string): RingsumError => new RingsumError('don/handshake', problem)

export function requireTimely(timestamp: number, nowMs: number, toleranceSeconds: number): void {
  const gap = Math.abs(Math.floor(nowMs / 1000) - timestamp)
  if (gap > toleranceSeconds)
    throw handshakeFailure(`The timestamp is ${gap} s from our clock, and may be ${toleranceSeconds}.`)
}

function timeBytes(timestamp: number): Uint8Array {
  const bytes = new Uint8Array(TIME_BYTES)
  viewOf(bytes).setUint32(0, timestamp)
  return bytes
}

const gatewayIdBytes = (gatewayId: string): Uint8Array =>
  gatewayId ? padded('gateway ID', gatewayId, GATEWAY_ID_BYTES) : new Uint8Array(GATEWAY_ID_BYTES)

const textAt = (bytes: Uint8Array, start: number, size: number): string =>
  textOf(bytes.subarray(start, start + size)).split('\0', 1)[0] as string

/** The 261 bytes whose base64 is a node's `Authorization` header. */
export async function signAuthHeader(options: DonAuthHeader & DonSigningOptions): Promise<Uint8Array> {
  const { timestamp, donId, gatewayId } = options
  const header = concat([timeBytes(timestamp), padded('DON ID', donId, DON_ID_BYTES), gatewayIdBytes(gatewayId)])
  return concat([header, await signData(header, options)])
}

/**
 * Reads a header, with the lower-case address and the uncompressed key of whoever signed it.
 * @throws `don/handshake`
 */
export function decodeAuthHeader(bytes: Uint8Array, options: DonRecoveryOptions = {}): DonAuthHeader & DonIdentity {
  const signer =
    bytes.length === HEADER_BYTES + SIGNATURE_BYTES &&
    recoverSigner(bytes.subarray(0, HEADER_BYTES), bytes.subarray(HEADER_BYTES), options)
  if (!signer) throw handshakeFailure('The authorization header has the wrong length, or no valid signature.')
  return {
    timestamp: viewOf(bytes).getUint32(0),
    donId: textAt(bytes, TIME_BYTES, DON_ID_BYTES),
    gatewayId: textAt(bytes, TIME_BYTES + DON_ID_BYTES, GATEWAY_ID_BYTES),
    ...signer,
  }
}

/** The bytes whose base64 is a gateway's `Challenge` header. */
export const encodeChallenge = ({ timestamp, gatewayId, nonce }: DonChallenge): Uint8Array =>
  concat([timeBytes(timestamp), gatewayIdBytes(gatewayId), nonce])

/**
 * Reads the challenge that a gateway sends to a node that is logging in.
 * @throws `don/handshake`
 */
export function decodeChallenge(bytes: Uint8Array): DonChallenge {
  const nonce = bytes.subarray(TIME_BYTES + GATEWAY_ID_BYTES)
  if (nonce.length === 0) throw handshakeFailure('The challenge is missing, or too short.')
  return { timestamp: viewOf(bytes).getUint32(0), gatewayId: textAt(bytes, TIME_BYTES, GATEWAY_ID_BYTES), nonce }
}

/** A message is signed as a challenge is, and has text where a long challenge has random bytes, which are never UTF-8. */
function couldBeMessage(challenge: Uint8Array): boolean {
  const donId = challenge.subarray(DON_ID_AT, DON_ID_AT + DON_ID_BYTES)
  if (donId.length < DON_ID_BYTES) return false
  // The leading space keeps the decoder from dropping a byte order mark.
  const spaced = concat([[0x20], donId])
  return equalBytes(utf8(textOf(spaced)), spaced)
}

/**
 * A node's first frame. It signs only a recent challenge from the gateway that it meant to dial, so that one gateway
 * cannot log in to another as the node, and none whose signature would also be that of a message from the node.
 * @throws `don/handshake`
 */
export async function answerChallenge(
  options: DonSigningOptions & {
    challenge: Uint8Array
    gatewayId: string
    nowMs: number
    toleranceSeconds: number
    minNonceBytes: number
  },
): Promise<Uint8Array> {
  const { timestamp, gatewayId, nonce } = decodeChallenge(options.challenge)
  if (nonce.length < options.minNonceBytes) {
    throw handshakeFailure(`The challenge has ${nonce.length} random bytes, and needs ${options.minNonceBytes}.`)
  }
  if (gatewayId !== options.gatewayId) throw handshakeFailure('The challenge names another gateway.')
  if (!equalBytes(encodeChallenge({ timestamp, gatewayId, nonce }), options.challenge))
    throw handshakeFailure("The challenge has data hidden behind the gateway's id.")
  if (couldBeMessage(options.challenge))
    throw handshakeFailure('The challenge is not random, and its signature could pass for that of a message.')
  requireTimely(timestamp, options.nowMs, options.toleranceSeconds)
  return signData(options.challenge, options)
}

/** The lower-case address that signed a challenge, or nothing for a malformed answer. */
export const recoverChallengeSigner = (
  options: DonRecoveryOptions & { challenge: Uint8Array; answer: Uint8Array },
): Hex | undefined => recoverSigner(options.challenge, options.answer, options)?.address
