import { ed25519 } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { ed25519SignerOf } from '#platform'
import { publicKeyOf } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { concat, isBytes, requireBytes } from '../internal/bytes.js'
import type { Curve, Signer } from './signer.js'

function ed25519PublicKey(secretKey: Uint8Array): Uint8Array {
  if (isBytes(secretKey, 32)) return ed25519.getPublicKey(secretKey)
  throw new RingsumError('key/invalid', 'An Ed25519 secret key is a 32-byte seed.')
}

function p256PublicKey(secretKey: Uint8Array): Uint8Array {
  if (p256.utils.isValidSecretKey(secretKey)) return p256.getPublicKey(secretKey)
  throw new RingsumError('key/invalid', "A P-256 secret key is 32 bytes, from 1 to the curve's order less one.")
}

function signEd25519(secretKey: Uint8Array, message: Uint8Array): Uint8Array {
  requireBytes('message', message)
  return ed25519.sign(message, secretKey)
}

function fastestEd25519(secretKey: Uint8Array): (message: Uint8Array) => Uint8Array {
  const sign = ed25519SignerOf(secretKey)
  return (message) => {
    requireBytes('message', message)
    return sign(message)
  }
}

function signEcdsa(ecdsa: typeof p256, secretKey: Uint8Array, digest: Uint8Array): Uint8Array {
  requireBytes('digest', digest, 32)
  const recoveryFirst = ecdsa.sign(digest, secretKey, { prehash: false, lowS: true, format: 'recovered' })
  return concat([recoveryFirst.subarray(1), recoveryFirst.subarray(0, 1)])
}

export function publicKeyOn(curve: Curve, secretKey: Uint8Array): Uint8Array {
  if (curve === 'secp256k1' || curve === 'secp256k1eth') return publicKeyOf(secretKey)
  if (curve === 'ed25519') return ed25519PublicKey(secretKey)
  if (curve === 'p256') return p256PublicKey(secretKey)
  throw new RingsumError('key/invalid', `A key on ${curve} cannot be used here.`)
}

export const signOn = (curve: Curve, secretKey: Uint8Array, data: Uint8Array): Uint8Array =>
  curve === 'ed25519' ? signEd25519(secretKey, data) : signEcdsa(curve === 'p256' ? p256 : secp256k1, secretKey, data)

/**
 * A {@link Signer} for an Ed25519 key in memory, from its 32-byte seed. It keeps its own copy of the key.
 * @throws `key/invalid`
 */
export function createEd25519Signer(options: { secretKey: Uint8Array }): Signer<'ed25519'> {
  const publicKey = ed25519PublicKey(options.secretKey)
  const sign = fastestEd25519(options.secretKey)
  return { curve: 'ed25519', publicKey, sign: async (message) => sign(message) }
}

/**
 * A {@link Signer} for a P-256 key in memory. It keeps its own copy of the key.
 * @throws `key/invalid`
 */
export function createP256Signer(options: { secretKey: Uint8Array }): Signer<'p256'> {
  const publicKey = p256PublicKey(options.secretKey)
  const secretKey = Uint8Array.from(options.secretKey)
  return { curve: 'p256', publicKey, sign: async (digest) => signEcdsa(p256, secretKey, digest) }
}
