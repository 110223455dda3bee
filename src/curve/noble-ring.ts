import type { WeierstrassPoint } from '@noble/curves/abstract/weierstrass.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { sha3_256, sha3_512 } from '@noble/hashes/sha3.js'
import { concat, isBytes } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { blankRingSignature, invalidMember, parseRingSignature, signerIndexIn } from './ring-format.js'

// bLSAG, in the names of "Zero to Monero", section 3.4: key image I, challenges c, responses s, nonce u.

type Point = WeierstrassPoint<bigint>

const reduce = (value: bigint): bigint => secp256k1.Point.Fn.create(value)

/** A challenge below this has a leading zero byte. */
const SHIFTED_BELOW = 1n << 248n

function decodePoint(bytes: Uint8Array): Point | undefined {
  try {
    return secp256k1.Point.fromBytes(bytes)
  } catch {
    return undefined
  }
}

/** ring-go writes the point at infinity as an even point with x = 0. */
const encodePoint = (point: Point): Uint8Array => (point.is0() ? concat([[2], new Uint8Array(32)]) : point.toBytes())

function hashToPoint(publicKey: Uint8Array): Point {
  for (let x = sha3_256(publicKey); ; x = sha3_256(x)) {
    const point = decodePoint(concat([[2], x]))
    if (point) return point
  }
}

const hashToScalar = (digest: Uint8Array, L: Point, R: Point): bigint =>
  reduce(bytesToNumberBE(sha3_512(concat([digest, encodePoint(L), encodePoint(R)]))))

/** ring-go's default build moves a challenge's leading zero bytes to its end, and the chain depends on that. */
function shifted(challenge: bigint): bigint {
  let value = challenge
  while (value !== 0n && value < SHIFTED_BELOW) value <<= 8n
  return reduce(value)
}

function nextChallenge(digest: Uint8Array, P: Point, I: Point, c: bigint, s: bigint): bigint {
  const L = secp256k1.Point.BASE.multiplyUnsafe(s).add(P.multiplyUnsafe(c))
  const R = hashToPoint(P.toBytes()).multiplyUnsafe(s).add(I.multiplyUnsafe(c))
  return hashToScalar(digest, L, R)
}

export function verifyRingWithNoble(signature: Uint8Array, digest: Uint8Array): boolean {
  const parts = parseRingSignature(signature)
  const I = parts && decodePoint(parts.keyImage)
  if (!I || !isBytes(digest, 32)) return false
  const first = bytesToNumberBE(parts.challenge)
  let c = first
  for (const { response, publicKey } of parts.members) {
    const P = decodePoint(publicKey)
    if (!P) return false
    c = shifted(nextChallenge(digest, P, I, c, bytesToNumberBE(response)))
  }
  return c === first
}

/** `freshness` is 40 bytes that should differ on each call. The kernel derives its scalars in the same way. */
export function signRingWithNoble(
  digest: Uint8Array,
  ring: readonly Uint8Array[],
  secretKey: Uint8Array,
  freshness: Uint8Array,
): Uint8Array {
  const x = bytesToNumberBE(secretKey)
  const publicKey = secp256k1.getPublicKey(secretKey)
  const signer = signerIndexIn(ring, publicKey)
  const points = ring.map(decodePoint)
  if (!points.every((point) => point !== undefined)) throw invalidMember()
  const H = hashToPoint(publicKey)
  const I = H.multiply(x)
  const { bytes, challenge, members } = blankRingSignature(ring, I.toBytes())

  // The seed covers all that the challenges depend on, so a nonce can only recur in the very same signature.
  const seed = sha256(concat([secretKey, freshness, digest, bytes]))
  let draws = 0
  const draw = (): bigint => reduce(bytesToNumberBE(sha256(concat([seed, numberToBytesBE(draws++, 4)]))))
  const respond = (i: number, s: bigint): void => members[i]?.response.set(numberToBytesBE(s, 32))

  // A walk that meets a short challenge starts again: ring-go's two builds disagree on those.
  for (;;) {
    const u = draw()
    let c = hashToScalar(digest, secp256k1.Point.BASE.multiply(u), H.multiply(u))
    for (let i = (signer + 1) % ring.length; c >= SHIFTED_BELOW; i = (i + 1) % ring.length) {
      if (i === 0) challenge.set(numberToBytesBE(c, 32))
      if (i === signer) {
        respond(i, reduce(u - c * x))
        return bytes
      }
      const s = draw()
      respond(i, s)
      c = nextChallenge(digest, points[i] as Point, I, c, s)
    }
  }
}
