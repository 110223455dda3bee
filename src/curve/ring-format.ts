import { RingsumError } from '../errors/index.js'
import { compareBytes, equalBytes, hexToBytes, isBytes, requireBytes, viewOf } from '../internal/bytes.js'

// A ring signature is  be32(N) ‖ c₀ ‖ key image ‖ N × (sᵢ ‖ Pᵢ).
const CHALLENGE_AT = 4
const IMAGE_AT = 36
const MEMBERS_AT = 69
const MEMBER_LENGTH = 65

/** The most keys in a ring. Pocket's rings have at most a few more than the seven gateways of an application. */
export const MAX_RING_SIZE = 256

const ORDER = /* @__PURE__ */ hexToBytes('fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141')

export const ringSignatureLength = (size: number): number => MEMBERS_AT + MEMBER_LENGTH * size

/** Views into a ring signature's bytes. */
export interface RingSignatureParts {
  challenge: Uint8Array
  keyImage: Uint8Array
  members: { response: Uint8Array; publicKey: Uint8Array }[]
}

function partsOf(signature: Uint8Array, size: number): RingSignatureParts {
  const members: RingSignatureParts['members'] = []
  for (let at = MEMBERS_AT; members.length < size; at += MEMBER_LENGTH) {
    members.push({ response: signature.subarray(at, at + 32), publicKey: signature.subarray(at + 32, at + 65) })
  }
  return {
    challenge: signature.subarray(CHALLENGE_AT, IMAGE_AT),
    keyImage: signature.subarray(IMAGE_AT, MEMBERS_AT),
    members,
  }
}

/**
 * Splits a signature, or gives `undefined`. Stricter than ring-go, which also takes a ring of one, trailing bytes and
 * unreduced scalars: no honest signer writes those, and each would let a stranger turn one paid relay into many.
 */
export function parseRingSignature(signature: Uint8Array): RingSignatureParts | undefined {
  if (!isBytes(signature) || signature.length < MEMBERS_AT) return undefined
  const size = viewOf(signature).getUint32(0)
  if (size < 2 || size > MAX_RING_SIZE || signature.length !== ringSignatureLength(size)) return undefined
  const parts = partsOf(signature, size)
  const isReduced = (scalar: Uint8Array): boolean => compareBytes(scalar, ORDER) < 0
  return isReduced(parts.challenge) && parts.members.every(({ response }) => isReduced(response)) ? parts : undefined
}

/** A signature that names its ring and key image, with the scalars still to be filled in. */
export function blankRingSignature(
  ring: readonly Uint8Array[],
  keyImage: Uint8Array,
): RingSignatureParts & { bytes: Uint8Array } {
  const bytes = new Uint8Array(ringSignatureLength(ring.length))
  viewOf(bytes).setUint32(0, ring.length)
  const parts = partsOf(bytes, ring.length)
  parts.keyImage.set(keyImage)
  for (const [i, { publicKey }] of parts.members.entries()) publicKey.set(ring[i] as Uint8Array)
  return Object.assign(parts, { bytes })
}

/** Checks a ring's shape, and finds the signer in it. */
export function signerIndexIn(ring: readonly Uint8Array[], publicKey: Uint8Array): number {
  if (!Array.isArray(ring) || ring.length < 2 || ring.length > MAX_RING_SIZE) {
    throw new RingsumError('ring/size', `A ring is a list of 2 to ${MAX_RING_SIZE} public keys.`)
  }
  for (const member of ring) requireBytes('Each key of a ring', member, 33)
  const index = ring.findIndex((member) => equalBytes(member, publicKey))
  if (index < 0) throw new RingsumError('ring/not-a-member', "The ring does not hold the signer's public key.")
  return index
}

export const invalidMember = (): RingsumError =>
  new RingsumError('ring/invalid-key', 'A key of the ring is not a point on secp256k1.')

export const invalidSecretKey = (): RingsumError =>
  new RingsumError('key/invalid', 'A secp256k1 secret key is 32 bytes: a number above zero and below the group order.')
