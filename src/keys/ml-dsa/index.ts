/**
 * Post-quantum consensus keys, as CometBFT has them. Needs the package `@noble/post-quantum`.
 * @example
 * import { createMlDsaSigner } from 'ringsum/keys/ml-dsa'
 * import { readValidatorKey } from 'ringsum/privval/node'
 *
 * const key = createMlDsaSigner(await readValidatorKey('priv_validator_key.json'))
 * @module ringsum/keys/ml-dsa
 */
import { RingsumError } from '../../errors/index.js'
import { requireOptional } from '../../internal/node/optional.js'
import { orNothing } from '../../internal/or-nothing.js'
import type { Signer } from '../signer.js'

interface Scheme {
  getPublicKey(secretKey: Uint8Array): Uint8Array
  sign(message: Uint8Array, secretKey: Uint8Array, options: { extraEntropy: false }): Uint8Array
}

/**
 * A {@link Signer} for an ML-DSA-65 key in memory, from the 4,032 bytes of FIPS 204's packed form. It signs
 * deterministically and with an empty context, and keeps its own copy of the key.
 * @throws `package/missing`, `key/invalid`
 */
export function createMlDsaSigner(options: { secretKey: Uint8Array }): Signer<'ml_dsa_65'> {
  const scheme = requireOptional<{ ml_dsa65: Scheme }>('@noble/post-quantum', 'ML-DSA-65', '/ml-dsa.js').ml_dsa65
  const secretKey = Uint8Array.from(options.secretKey)
  const publicKey = orNothing(() => scheme.getPublicKey(secretKey))
  if (!publicKey) throw new RingsumError('key/invalid', 'An ML-DSA-65 secret key is 4,032 bytes, in its packed form.')
  return {
    curve: 'ml_dsa_65',
    publicKey,
    sign: async (message) => scheme.sign(message, secretKey, { extraEntropy: false }),
  }
}
