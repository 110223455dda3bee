/**
 * Consensus keys on BLS12-381, as CometBFT has them. They have a path of their own, since the curve is large.
 * @example
 * import { createBlsSigner } from 'ringsum/keys/bls'
 * import { parseValidatorKey } from 'ringsum/privval'
 *
 * const key = createBlsSigner(parseValidatorKey(keyFileText))
 * @module ringsum/keys/bls
 */
import { bls12_381 } from '@noble/curves/bls12-381.js'
import { RingsumError } from '../../errors/index.js'
import { bytesToBigInt, isBytes } from '../../internal/bytes.js'
import type { Signer } from '../signer.js'

/**
 * A {@link Signer} for a BLS12-381 key in memory. Its public key is uncompressed on G1, and its signatures are
 * compressed on G2, by the basic scheme. It keeps its own copy of the key.
 * @throws `key/invalid`
 */
export function createBlsSigner(options: { secretKey: Uint8Array }): Signer<'bls12_381'> {
  if (!isBytes(options.secretKey, 32) || !bls12_381.fields.Fr.isValidNot0(bytesToBigInt(options.secretKey)))
    throw new RingsumError('key/invalid', "A BLS12-381 secret key is 32 bytes, from 1 to the group's order less one.")
  const secretKey = Uint8Array.from(options.secretKey)
  const scheme = bls12_381.longSignatures
  return {
    curve: 'bls12_381',
    publicKey: scheme.getPublicKey(secretKey).toBytes(false),
    sign: async (message) => scheme.Signature.toBytes(scheme.sign(scheme.hash(message), secretKey)),
  }
}
