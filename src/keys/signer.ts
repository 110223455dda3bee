import { createNobleEngine, type Engine, publicKeyOf } from '../curve/index.js'

/** The curves that a key can be on. */
export const CURVES = ['secp256k1', 'p256', 'ed25519'] as const

/** One of {@link CURVES}, or one of the key types that CometBFT 0.40 adds, which only a consensus key can have. */
export type Curve = (typeof CURVES)[number] | 'secp256k1eth' | 'bls12_381' | 'ml_dsa_65'

/** What a digest was made from: a `RelayResponse` without payload or signature, or a Cosmos `SignDoc`. */
export interface SignedContent {
  kind: 'relayResponse' | 'cosmosSignDoc'
  bytes: Uint8Array
}

/** Options of a {@link Signer}'s `sign`. */
export interface SignOptions {
  signal?: AbortSignal
  /** For a signer that signs only what it can read, as our server does. Others never call it. */
  content?(): SignedContent
}

/** Whatever signs with one key, wherever the key is kept. */
export interface Signer<C extends Curve = Curve> {
  readonly curve: C
  /** 33 compressed bytes for ECDSA, 32 for Ed25519, 96 for BLS12-381 and 1,952 for ML-DSA-65. */
  readonly publicKey: Uint8Array
  /** The key refuses whatever is not a vote or a proposal, as a Ledger's validator app does. */
  readonly signsOnlyVotes?: boolean
  /**
   * ECDSA signs a 32-byte digest, and gives 65 bytes: `r ‖ s ‖ recovery bit`, with a low s.
   * Ed25519 signs a whole message, and gives 64. BLS12-381 and ML-DSA-65 sign a whole message too.
   */
  sign(data: Uint8Array, options?: SignOptions): Promise<Uint8Array>
}

/**
 * A {@link Signer} for a secp256k1 key in memory. It keeps its own copy of the key, and never shows it.
 * Pass the kernel as `engine` only for a signer of relays: transactions belong on the default, which is audited code.
 * @throws `key/invalid`
 * @example
 * import { createSecp256k1Signer, secretKeyFromHex } from 'ringsum/keys'
 *
 * const signer = createSecp256k1Signer({ secretKey: secretKeyFromHex(process.env.SUPPLIER_KEY ?? '') })
 */
export function createSecp256k1Signer(options: { secretKey: Uint8Array; engine?: Engine }): Signer<'secp256k1'> {
  const { engine = createNobleEngine() } = options
  const publicKey = publicKeyOf(options.secretKey)
  const secretKey = Uint8Array.from(options.secretKey)
  return { curve: 'secp256k1', publicKey, sign: async (digest) => engine.signEcdsa({ digest, secretKey }) }
}
