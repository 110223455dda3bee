import type { Random } from '../internal/environment.js'

/**
 * The secp256k1 work of the relay path. Public keys are 33-byte compressed points; digests and secret keys have 32
 * bytes. Verifying gives `false` for malformed bytes; signing throws.
 */
export interface Engine {
  /** A bLSAG signature in ring-go's encoding. `ring` must hold the public key of `secretKey`. */
  signRing(options: { digest: Uint8Array; ring: readonly Uint8Array[]; secretKey: Uint8Array }): Uint8Array
  /** Checks the signature against the keys that it names. Anyone can make such a signature: `verifyRing` also asks whose they are. */
  verifyRingEquation(options: { signature: Uint8Array; digest: Uint8Array }): boolean
  /** ECDSA with RFC 6979's nonce and a low s: 65 bytes, `r ‖ s ‖ recovery bit`. */
  signEcdsa(options: { digest: Uint8Array; secretKey: Uint8Array }): Uint8Array
  /** Checks a 64-byte `r ‖ s`. A high s is refused, as Cosmos chains refuse it. */
  verifyEcdsa(options: { signature: Uint8Array; digest: Uint8Array; publicKey: Uint8Array }): boolean
  /**
   * The 65-byte public key behind `r ‖ s ‖ recovery bit`, as Ethereum finds it: a high s is accepted. `likelyKey`, also
   * of 65 bytes, changes only the cost, and is itself the result when it is right. Without this method, noble recovers.
   */
  recoverEcdsa?(options: { signature: Uint8Array; digest: Uint8Array; likelyKey?: Uint8Array }): Uint8Array | undefined
}

/** What every engine takes. */
export interface EngineOptions {
  /** Mixed into ring nonces and blinding. Keys stay safe even if it repeats. Default: `crypto.getRandomValues`. */
  random?: Random
}
