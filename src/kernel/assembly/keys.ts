// What the host needs to fill its caches: bases from public keys, and the public values of a secret key.

import { EXCHANGE, FRESHNESS, SECRET_KEY } from './inputs'
import { SIZE } from './limbs'
import { setTable } from './multiply-public'
import { buildSecretBase, multiplySecret } from './multiply-secret'
import { AFFINE_SIZE, decode, ENCODED_SIZE, encode, liftX, POINT_SIZE, toAffine } from './point'
import { readNonzeroScalar } from './scalar'
import { sha3 } from './sha3'
import { sha256Add, sha256Finish, sha256Start } from './sha256'

const secret = memory.data(SIZE)
const point = memory.data(POINT_SIZE)
const affine = memory.data(AFFINE_SIZE)
const hash = memory.data(32)

/** Makes a cold base of the point in EXCHANGE, and returns whether it is one. */
export function loadPoint(base: usize): bool {
  setTable(base, 0, 0)
  return decode(base, EXCHANGE)
}

/** Makes a cold base of Hp(the key in EXCHANGE): the first hash in a chain that is an x, with the even y. */
export function loadHashPoint(base: usize): void {
  setTable(base, 0, 0)
  sha3(hash, 32, EXCHANGE, ENCODED_SIZE)
  while (!liftX(base, hash, 0)) sha3(hash, 32, hash, 32)
}

/** Writes SHA-256(SECRET_KEY ‖ FRESHNESS) to EXCHANGE. With a fixed salt, it names a key without being it. */
export function hashSecretKey(): void {
  sha256Start()
  sha256Add(SECRET_KEY, 32)
  sha256Add(FRESHNESS, 40)
  sha256Finish(EXCHANGE)
}

/** Builds a secret base for a base's point. SECRET_KEY joins the blind, which then stays unknown if FRESHNESS is not. */
export function loadSecretBase(secretBase: usize, base: usize): void {
  hashSecretKey()
  buildSecretBase(secretBase, base, EXCHANGE)
}

/** Writes SECRET_KEY times the base to EXCHANGE: the public key or the key image. False if the key is out of range. */
export function multiplyBySecretKey(secretBase: usize): bool {
  if (!readNonzeroScalar(secret, SECRET_KEY)) return false
  multiplySecret(point, secret, secretBase)
  toAffine(affine, point, 1)
  encode(EXCHANGE, affine)
  return true
}
