// bLSAG, in the names of "Zero to Monero", section 3.4, and the bytes of pokt-network/ring-go:
//
//   be32(N) ‖ c₀ ‖ key image ‖ N × (sᵢ ‖ Pᵢ)
//
// The host has checked that layout. `bases` lists the addresses of G, the key image I, and then each Pᵢ and Hp(Pᵢ).

import { DIGEST, FRESHNESS, SECRET_KEY } from './inputs'
import { copy, isBelow, isSame, SIZE, toBytes } from './limbs'
import { multiplyPublic } from './multiply-public'
import { BLIND_SCALAR, multiplySecret } from './multiply-secret'
import { AFFINE_SIZE, ENCODED_SIZE, encode, POINT_SIZE, toAffine } from './point'
import { scalarAdd, scalarFromBytes, scalarFromWideBytes, scalarMul, scalarSubtract } from './scalar'
import { sha3 } from './sha3'
import { sha256Add, sha256Finish, sha256Start } from './sha256'

const CHALLENGE: usize = 4
const TWO_TO_248 = memory.data<i32>([0, 0, 0, 0, 0, 0, 0, 0, 0x10000])

const c = memory.data(SIZE)
const s = memory.data(SIZE)
const u = memory.data(SIZE)
const x = memory.data(SIZE)
const first = memory.data(SIZE)
/** L, then R. */
const commitments = memory.data(2 * POINT_SIZE)
const affines = memory.data(2 * AFFINE_SIZE)
const transcript = memory.data(32 + 2 * ENCODED_SIZE)
const hash = memory.data(64)
/** 32 bytes of seed, and a count of the scalars drawn from it. */
const generator = memory.data(36)

function responseAt(signature: usize, i: i32): usize {
  return signature + 69 + usize(i) * 65
}

function baseAt(bases: usize, i: i32): usize {
  return load<usize>(bases + usize(i) * 4)
}

/** c = H(m, L, R) */
function challenge(): void {
  toAffine(affines, commitments, 2)
  memory.copy(transcript, DIGEST, 32)
  encode(transcript + 32, affines)
  encode(transcript + 32 + ENCODED_SIZE, affines + AFFINE_SIZE)
  sha3(hash, 64, transcript, 32 + 2 * ENCODED_SIZE)
  scalarFromWideBytes(c, hash)
}

/** c = H(m, s·G + c·Pᵢ, s·Hp(Pᵢ) + c·I) */
function step(bases: usize, i: i32): void {
  multiplyPublic(commitments, s, baseAt(bases, 0), c, baseAt(bases, 2 + 2 * i))
  multiplyPublic(commitments + POINT_SIZE, s, baseAt(bases, 3 + 2 * i), c, baseAt(bases, 1))
  challenge()
}

/** ring-go's default build moves a challenge's leading zero bytes to its end, and the chain depends on that. */
function shiftChallenge(): void {
  toBytes(hash, c)
  memory.fill(hash + 32, 0, 32)
  let zeros: usize = 0
  while (zeros < 32 && load<u8>(hash + zeros) === 0) zeros++
  scalarFromBytes(c, hash + zeros)
}

export function verifyRing(signature: usize, size: i32, bases: usize): bool {
  scalarFromBytes(first, signature + CHALLENGE)
  copy(c, first)
  for (let i = 0; i < size; i++) {
    scalarFromBytes(s, responseAt(signature, i))
    step(bases, i)
    shiftChallenge()
  }
  return isSame(c, first)
}

/** n is within 2^129 of 2^256, so a hash modulo n is uniform to one part in 2^127. */
function draw(r: usize): void {
  sha256Start()
  sha256Add(generator, 36)
  sha256Finish(hash)
  scalarFromBytes(r, hash)
  store<u32>(generator + 32, bswap<u32>(bswap<u32>(load<u32>(generator + 32)) + 1))
}

/** Goes round the ring from the signer back to the signer. False on a short challenge: ring-go's builds differ there. */
function walk(signature: usize, size: i32, bases: usize, signer: i32): bool {
  for (let i = (signer + 1) % size; !isBelow(c, TWO_TO_248); i = (i + 1) % size) {
    if (i === 0) toBytes(signature + CHALLENGE, c)
    if (i === signer) return true
    draw(s)
    toBytes(responseAt(signature, i), s)
    step(bases, i)
  }
  return false
}

/** Fills in the scalars of a signature that already names its ring and key image. */
export function signRing(signature: usize, size: i32, bases: usize, signer: i32, secretG: usize, secretH: usize): void {
  // The seed covers all that the challenges depend on, so a nonce can only recur in the very same signature.
  sha256Start()
  sha256Add(SECRET_KEY, 32)
  sha256Add(FRESHNESS, 40)
  sha256Add(DIGEST, 32)
  sha256Add(signature, responseAt(0, size))
  sha256Finish(generator)
  store<u32>(generator + 32, 0)

  do {
    draw(u)
    multiplySecret(commitments, u, secretG)
    multiplySecret(commitments + POINT_SIZE, u, secretH)
    challenge()
  } while (!walk(signature, size, bases, signer))

  // s = u - c·x, as u + c·b - c·(x + b), so that the key never meets a known value in a product.
  const b = secretH + BLIND_SCALAR
  scalarFromBytes(x, SECRET_KEY)
  scalarAdd(x, x, b)
  scalarMul(x, x, c)
  scalarMul(s, b, c)
  scalarAdd(s, s, u)
  scalarSubtract(s, s, x)
  toBytes(responseAt(signature, signer), s)
}
