import { createExpandedSigner } from '../ed25519-expanded.js'
import { createEd25519Signer, createP256Signer } from '../memory.js'
import { createMlDsaSigner } from '../ml-dsa/index.js'
import { type Curve, createSecp256k1Signer, type Signer } from '../signer.js'

/** The signer of a secret of any type. A large library is loaded only once a key needs it. */
export async function signerFor(secret: { curve: Curve; secretKey: Uint8Array }): Promise<Signer> {
  const { curve, secretKey } = secret
  switch (curve) {
    case 'ed25519':
      return secretKey.length === 64 ? createExpandedSigner(secretKey) : createEd25519Signer(secret)
    case 'secp256k1':
    case 'secp256k1eth':
      return { ...createSecp256k1Signer(secret), curve }
    case 'p256':
      return createP256Signer(secret)
    case 'bls12_381':
      return (await import('../bls/index.js')).createBlsSigner(secret)
    case 'ml_dsa_65':
      return createMlDsaSigner(secret)
  }
}
