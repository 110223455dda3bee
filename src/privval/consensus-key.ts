import { ed25519 } from '@noble/curves/ed25519.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { upperHex } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { addressBytesOf } from '../keys/address.js'
import type { Signer } from '../keys/index.js'
import type { ConsensusCurve, ConsensusPublicKey } from './types.js'

/** A validator's address as a node shows it: 40 upper-case hex digits. */
export function consensusAddressOf({ curve, publicKey }: ConsensusPublicKey): string {
  const address = curve === 'ed25519' ? sha256(publicKey).subarray(0, 20) : addressBytesOf(publicKey)
  return upperHex(address)
}

/** Ed25519 signs the bytes themselves. secp256k1 signs their SHA-256, and gives no recovery bit. */
export async function signConsensusBytes(
  key: Signer<ConsensusCurve>,
  signBytes: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  if (key.curve === 'ed25519') return key.sign(signBytes, { signal })
  return (await key.sign(sha256(signBytes), { signal })).slice(0, 64)
}

/** Checks a signature as a node does. Malformed bytes give `false`. */
export function verifyConsensusSignature(options: {
  key: ConsensusPublicKey
  signBytes: Uint8Array
  signature: Uint8Array
}): boolean {
  const { key, signBytes, signature } = options
  try {
    return (key.curve === 'ed25519' ? ed25519 : secp256k1).verify(signature, signBytes, key.publicKey)
  } catch {
    return false
  }
}
