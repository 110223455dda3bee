import { ed25519 } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { RingsumError } from '../errors/index.js'
import { concat, hexToBytes, isBytes, requireBytes } from '../internal/bytes.js'
import type { Signer } from './signer.js'

/** PKCS #8's wrapping of an Ed25519 seed. */
const PKCS8_PREFIX = '302e020100300506032b657004220420'

/** By the platform where it can: a validator waits for each signature, and JavaScript takes many times as long. */
function ed25519SignerOf(secretKey: Uint8Array): (message: Uint8Array) => Uint8Array {
  // Asked for rather than imported, so that a bundler sees nothing of Node.
  const native = globalThis.process?.getBuiltinModule?.('node:crypto')
  if (!native) return (message) => ed25519.sign(message, secretKey)
  const der = concat([hexToBytes(PKCS8_PREFIX), secretKey])
  const key = native.createPrivateKey({ key: der as Buffer, format: 'der', type: 'pkcs8' })
  der.fill(0)
  return (message) => Uint8Array.from(native.sign(null, message, key))
}

/**
 * A {@link Signer} for an Ed25519 key in memory, from its 32-byte seed. It keeps its own copy of the key.
 * @throws `key/invalid`
 */
export function createEd25519Signer(options: { secretKey: Uint8Array }): Signer<'ed25519'> {
  if (!isBytes(options.secretKey, 32)) throw new RingsumError('key/invalid', 'An Ed25519 secret key is a 32-byte seed.')
  const sign = ed25519SignerOf(Uint8Array.from(options.secretKey))
  return {
    curve: 'ed25519',
    publicKey: ed25519.getPublicKey(options.secretKey),
    async sign(message) {
      requireBytes('message', message)
      return sign(message)
    },
  }
}

/**
 * A {@link Signer} for a P-256 key in memory. It keeps its own copy of the key.
 * @throws `key/invalid`
 */
export function createP256Signer(options: { secretKey: Uint8Array }): Signer<'p256'> {
  if (!p256.utils.isValidSecretKey(options.secretKey))
    throw new RingsumError('key/invalid', "A P-256 secret key is 32 bytes, from 1 to the curve's order less one.")
  const secretKey = Uint8Array.from(options.secretKey)
  return {
    curve: 'p256',
    publicKey: p256.getPublicKey(secretKey),
    async sign(digest) {
      requireBytes('digest', digest, 32)
      const recoveryFirst = p256.sign(digest, secretKey, { prehash: false, lowS: true, format: 'recovered' })
      return concat([recoveryFirst.subarray(1), recoveryFirst.subarray(0, 1)])
    },
  }
}
