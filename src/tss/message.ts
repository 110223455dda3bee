import { keccak_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../errors/index.js'
import { requireBigInt } from '../internal/arguments.js'
import { bytesToHex, concat, hexToBytes, requireBytes, uint64Bytes, utf8, viewOf } from '../internal/bytes.js'

const HEADER_BYTES = 56
const ROUTES = ['tunnel', 'feeds', 'oracle', 'tss', 'bandtss']
const ENCODERS = ['FixedPointABI', 'TickABI', 'Transition', 'Text', 'Proto', 'FullABI', 'PartialABI']

/** What a group signs. */
export interface TssMessage {
  /** Who asked for the signature: see `hashOriginator`. */
  originatorHash: Uint8Array
  /** BandChain's block time, in Unix seconds. */
  signedAt: bigint
  signingId: bigint
  /** The module that made the body: `tunnel`, `feeds`, `oracle`, `tss`, `bandtss`, or else its tag as `0x` hex. */
  route: string
  /** The body's format, such as `FixedPointABI`, `TickABI`, `Transition` or `Text`, or else its tag as `0x` hex. */
  encoder: string
  body: Uint8Array
}

const tagOf = (name: string): Uint8Array =>
  /^0x[0-9a-f]{8}$/.test(name) ? hexToBytes(name.slice(2)) : keccak_256(utf8(name)).subarray(0, 4)

function nameOf(tag: Uint8Array, names: readonly string[]): string {
  const hex = bytesToHex(tag)
  return names.find((name) => bytesToHex(tagOf(name)) === hex) ?? `0x${hex}`
}

export const malformed = (problem: string): RingsumError => new RingsumError('tss/malformed', problem)

export function uint64Field(name: string, value: bigint): Uint8Array {
  requireBigInt(name, value, 0n, 2n ** 64n - 1n)
  return uint64Bytes(value)
}

/**
 * Splits any signed message into its header and its body.
 * @throws `tss/malformed`
 */
export function decodeTssMessage(message: Uint8Array): TssMessage {
  requireBytes('message', message)
  if (message.length < HEADER_BYTES) {
    throw malformed(`A TSS message has at least ${HEADER_BYTES} bytes, and this has ${message.length}.`)
  }
  // A Buffer's own `slice` would share its memory.
  const bytes = Uint8Array.from(message)
  return {
    originatorHash: bytes.slice(0, 32),
    signedAt: viewOf(bytes).getBigUint64(32),
    signingId: viewOf(bytes).getBigUint64(40),
    route: nameOf(bytes.subarray(48, 52), ROUTES),
    encoder: nameOf(bytes.subarray(52, 56), ENCODERS),
    body: bytes.subarray(HEADER_BYTES),
  }
}

/** The inverse of {@link decodeTssMessage}. */
export function encodeTssMessage(message: TssMessage): Uint8Array {
  const { originatorHash, signedAt, signingId, route, encoder, body } = message
  requireBytes('originatorHash', originatorHash, 32)
  const times = [uint64Field('signedAt', signedAt), uint64Field('signingId', signingId)]
  return concat([originatorHash, ...times, tagOf(route), tagOf(encoder), body])
}
