// Signatures that no random test would ever meet, built with noble's arithmetic alone.
import { createHash } from 'node:crypto'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytes32, hex, seeded } from '../../support/bytes.js'

const { Point } = secp256k1
const { Fp, Fn, BASE: G } = Point
const numberIn = (bytes) => BigInt(`0x${hex(bytes)}`)
const scalar = (label) => Fn.create(numberIn(seeded(label)))
const joined = (...parts) => new Uint8Array(Buffer.concat(parts))
const sha3 = (bits, ...parts) =>
  createHash(`sha3-${bits}`)
    .update(joined(...parts))
    .digest()
const keyWithX = (x) => joined(Uint8Array.of(2), bytes32(x))

function pointWithX(x) {
  try {
    return Point.fromBytes(keyWithX(x))
  } catch {
    return undefined
  }
}

function firstPointFrom(x) {
  return pointWithX(x) ?? firstPointFrom(x + 1n)
}

/** An ECDSA case that gives `r` for this nonce point. Whoever chooses the key last needs no secret. */
function ecdsaWith(nonce, r) {
  const [s, z] = [scalar('s') >> 2n, scalar('z')]
  const publicKey = nonce.multiply(s).subtract(G.multiply(z)).multiply(Fn.inv(r)).toBytes()
  return { signature: joined(bytes32(r), bytes32(s)), digest: bytes32(z), publicKey }
}

/** Nor does whoever chooses the digest last. This key has an x so small that x + p fits in 32 bytes. */
function ecdsaOfSmallKey(offset) {
  const [key, u, v] = [firstPointFrom(1n), scalar('u'), scalar('v')]
  const r = Fn.create(G.multiply(u).add(key.multiply(v)).x)
  const s = Fn.div(r, v)
  const signature = joined(bytes32(r), bytes32(s > Fn.ORDER / 2n ? Fn.neg(s) : s))
  return { signature, digest: bytes32(Fn.mul(u, s)), publicKey: keyWithX(key.x + offset) }
}

const [aboveN, ordinary] = [firstPointFrom(Fn.ORDER + 1n), G.multiply(scalar('k'))]

export const rareEcdsa = {
  'a key with a small x': { ...ecdsaOfSmallKey(0n), isValid: true },
  'that key with p added to its x': { ...ecdsaOfSmallKey(Fp.ORDER), isValid: false },
  'a nonce whose x is r + n': { ...ecdsaWith(aboveN, aboveN.x - Fn.ORDER), isValid: true },
  'a nonce whose x is r + n - p': { ...ecdsaWith(ordinary, ordinary.x + Fp.ORDER - Fn.ORDER), isValid: false },
}

function hashPointOf(bytes) {
  const x = sha3(256, bytes)
  return pointWithX(numberIn(x)) ?? hashPointOf(x)
}

const challengeOf = (digest, ...commitments) => Fn.create(numberIn(sha3(512, digest, ...commitments)))

/** A ring signature with a challenge that begins with two zero bytes, of which it moves `moved` to the end. */
function ringWithShortChallenge(moved) {
  const [x, u, s1] = ['x', 'nonce', 'response'].map(scalar)
  const keys = [G.multiply(x), G.multiply(scalar('other'))]
  const hashPoints = keys.map((key) => hashPointOf(key.toBytes()))
  const image = hashPoints[0].multiply(x)
  const commitments = [G, hashPoints[0]].map((base) => base.multiply(u).toBytes())
  // Trying digests in turn found this one.
  const digest = seeded('short challenge', 1355)
  const short = challengeOf(digest, ...commitments)
  if (short >> 240n !== 0n || short >> 232n === 0n) throw new Error('The challenge does not begin with two zero bytes.')
  const c1 = short << BigInt(8 * moved)
  const [left, right] = [G.multiply(s1).add(keys[1].multiply(c1)), hashPoints[1].multiply(s1).add(image.multiply(c1))]
  const c0 = challengeOf(digest, left.toBytes(), right.toBytes())
  const members = [Fn.sub(u, Fn.mul(c0, x)), s1].flatMap((response, i) => [bytes32(response), keys[i].toBytes()])
  return { digest, signature: joined(Uint8Array.of(0, 0, 0, 2), bytes32(c0), image.toBytes(), ...members) }
}

/** The interop tests have ring-go confirm these verdicts. */
export const rareRings = {
  'a challenge with both of its zero bytes moved': { ...ringWithShortChallenge(2), isValid: true },
  'a challenge with one of its two zero bytes moved': { ...ringWithShortChallenge(1), isValid: false },
  'a challenge with neither of its two zero bytes moved': { ...ringWithShortChallenge(0), isValid: false },
}

/** The names of the cases on which an engine is wrong. */
export const misjudgedBy = (engine) =>
  [
    ...Object.entries(rareEcdsa).filter(([, one]) => engine.verifyEcdsa(one) !== one.isValid),
    ...Object.entries(rareRings).filter(([, one]) => engine.verifyRingEquation(one) !== one.isValid),
  ].map(([name]) => name)
