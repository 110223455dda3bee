import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { bytesToBigInt, concat, equalBytes, isBytes, utf8 } from '../internal/bytes.js'

type Point = InstanceType<typeof secp256k1.Point>

const CHALLENGE_DOMAIN = 'BAND-TSS-secp256k1-v0\0challenge\0'
/** Turns a compressed key's 2 or 3 into Ethereum's 27 or 28. */
const PARITY_OFFSET = 25

/** A message with a group's Schnorr signature, in the form that relayers and contracts take. */
export interface SignedTssMessage {
  message: Uint8Array
  /** The Ethereum address of the nonce point: 20 bytes. */
  randomAddr: Uint8Array
  /** 32 bytes, big-endian. */
  s: Uint8Array
}

export const addressOfPoint = (point: Point): Uint8Array => keccak_256(point.toBytes(false).subarray(1)).slice(12)

export function challengeOf(groupKey: Uint8Array, randomAddr: Uint8Array, message: Uint8Array): bigint {
  const parity = (groupKey[0] as number) + PARITY_OFFSET
  const parts = [utf8(CHALLENGE_DOMAIN), randomAddr, [parity], groupKey.subarray(1), keccak_256(message)]
  return bytesToBigInt(keccak_256(concat(parts)))
}

/** Whether `key` is a compressed point of secp256k1. */
export const isGroupKey = (key: unknown): key is Uint8Array => isBytes(key, 33) && secp256k1.utils.isValidPublicKey(key)

/**
 * Checks that the group with this compressed key signed `message`. Accepts what BandChain accepts.
 * @returns `false` for malformed bytes too.
 * @example
 * import { verifyTss } from 'ringsum/tss'
 *
 * const genuine = verifyTss({ groupKey, message, randomAddr, s })
 */
export function verifyTss({ groupKey, message, randomAddr, s }: SignedTssMessage & { groupKey: Uint8Array }): boolean {
  if (!isGroupKey(groupKey) || !isBytes(message) || !isBytes(randomAddr, 20) || !isBytes(s, 32)) return false
  const { Point } = secp256k1
  const [challenge, response] = [challengeOf(groupKey, randomAddr, message), bytesToBigInt(s)]
  if (challenge >= Point.Fn.ORDER || response >= Point.Fn.ORDER) return false
  const nonce = Point.BASE.multiplyUnsafe(response).subtract(Point.fromBytes(groupKey).multiplyUnsafe(challenge))
  return !nonce.is0() && equalBytes(addressOfPoint(nonce), randomAddr)
}
