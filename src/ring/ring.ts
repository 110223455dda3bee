import { createNobleEngine, type Engine, publicKeyOf } from '../curve/index.js'
import { parseRingSignature } from '../curve/ring-format.js'
import { equalBytes } from '../internal/bytes.js'

/** Options of {@link signRing}. */
export interface SignRingOptions {
  /** The 32 bytes to sign. */
  digest: Uint8Array
  /** 2 to 256 compressed public keys, the signer's among them. A key may repeat. */
  ring: readonly Uint8Array[]
  secretKey: Uint8Array
  /** Default: noble. */
  engine?: Engine
}

/**
 * Signs `digest` as one member of `ring`, without showing which. The result is valid in both builds of ring-go.
 * @throws `ring/size`, `ring/not-a-member`, `ring/invalid-key`, `key/invalid`
 * @example
 * import { signRing } from 'ringsum/ring'
 *
 * const signature = signRing({ digest, ring: [appKey, gatewayKey], secretKey: gatewaySecret })
 */
export function signRing({ digest, ring, secretKey, engine = createNobleEngine() }: SignRingOptions): Uint8Array {
  return engine.signRing({ digest, ring, secretKey })
}

/** Options of {@link verifyRing}. */
export interface VerifyRingOptions {
  signature: Uint8Array
  digest: Uint8Array
  /** The compressed public keys that may appear in the signature, in any order. */
  allowedKeys: readonly Uint8Array[]
  /** Default: noble. */
  engine?: Engine
}

/**
 * Checks that one of `allowedKeys` signed `digest`. As on Pocket's chain, the signature's ring may be any selection
 * of those keys; but it may not be longer than their list, or than two, since its sender would choose our work.
 * @returns `false` for a forgery, a key that is not allowed, and malformed bytes.
 * @example
 * import { verifyRing } from 'ringsum/ring'
 *
 * const genuine = verifyRing({ signature, digest, allowedKeys: [appKey, gatewayKey] })
 */
export function verifyRing({ signature, digest, allowedKeys, engine }: VerifyRingOptions): boolean {
  const members = parseRingSignature(signature)?.members
  if (!members || members.length > Math.max(2, allowedKeys.length)) return false
  if (!members.every(({ publicKey }) => allowedKeys.some((allowed) => equalBytes(allowed, publicKey)))) return false
  return (engine ?? createNobleEngine()).verifyRingEquation({ signature, digest })
}

/** Whatever makes ring signatures for one key. Apart from `Signer`, because a key image needs the secret itself. */
export interface RingSigner {
  readonly publicKey: Uint8Array
  sign(options: { digest: Uint8Array; ring: readonly Uint8Array[]; signal?: AbortSignal }): Promise<Uint8Array>
}

/** A {@link RingSigner} for a key in memory. It keeps its own copy of the key, and never shows it. */
export function createRingSigner(options: { secretKey: Uint8Array; engine?: Engine }): RingSigner {
  const { engine = createNobleEngine() } = options
  const publicKey = publicKeyOf(options.secretKey)
  const secretKey = Uint8Array.from(options.secretKey)
  return { publicKey, sign: async ({ digest, ring }) => engine.signRing({ digest, ring, secretKey }) }
}
