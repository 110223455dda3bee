import { secp256k1 } from '@noble/curves/secp256k1.js'
import { concat, isBytes, requireBytes, uint64Bytes } from '../internal/bytes.js'
import { systemRandom } from '../internal/environment.js'
import type { Engine, EngineOptions } from './engine.js'
import { signRingWithNoble, verifyRingWithNoble } from './noble-ring.js'
import { invalidSecretKey } from './ring-format.js'

function requireSecretKey(secretKey: Uint8Array): void {
  if (!secp256k1.utils.isValidSecretKey(secretKey)) throw invalidSecretKey()
}

/**
 * The compressed public key of a secp256k1 secret key.
 * @throws `key/invalid`
 */
export function publicKeyOf(secretKey: Uint8Array): Uint8Array {
  requireSecretKey(secretKey)
  return secp256k1.getPublicKey(secretKey)
}

/**
 * The default {@link Engine}, in plain JavaScript on noble's curve code. A ring signature takes milliseconds: servers
 * want `createKernel` from `ringsum/kernel`.
 */
export function createNobleEngine({ random = systemRandom }: EngineOptions = {}): Engine {
  let signatures = 0n
  return {
    signRing({ digest, ring, secretKey }) {
      requireBytes('digest', digest, 32)
      requireSecretKey(secretKey)
      return signRingWithNoble(digest, ring, secretKey, concat([random(32), uint64Bytes(signatures++, true)]))
    },
    verifyRingEquation: ({ signature, digest }) => verifyRingWithNoble(signature, digest),
    signEcdsa({ digest, secretKey }) {
      requireBytes('digest', digest, 32)
      requireSecretKey(secretKey)
      const recoveryFirst = secp256k1.sign(digest, secretKey, { prehash: false, format: 'recovered' })
      return concat([recoveryFirst.subarray(1), recoveryFirst.subarray(0, 1)])
    },
    verifyEcdsa: ({ signature, digest, publicKey }) =>
      isBytes(signature, 64) &&
      isBytes(digest, 32) &&
      isBytes(publicKey, 33) &&
      secp256k1.verify(signature, digest, publicKey, { prehash: false }),
  }
}
