import { ed25519 } from '@noble/curves/ed25519.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { RingsumError } from '../errors/index.js'
import { evmAddressOf } from '../evm/address.js'
import { concat, upperHex } from '../internal/bytes.js'
import { sha256 } from '../internal/sha256.js'
import { addressBytesOf } from '../keys/address.js'
import type { Signer } from '../keys/index.js'
import type { ConsensusCurve, ConsensusPublicKey } from './types.js'

/** A validator's address as a node shows it: 40 upper-case hex digits. */
export function consensusAddressOf({ curve, publicKey }: ConsensusPublicKey): string {
  if (curve === 'secp256k1eth') return evmAddressOf(publicKey).slice(2).toUpperCase()
  return upperHex(curve === 'secp256k1' ? addressBytesOf(publicKey) : sha256(publicKey).subarray(0, 20))
}

/** secp256k1 signs the SHA-256 with no recovery bit, and Ethereum's form the Keccak with one. The rest sign the bytes. */
export async function signConsensusBytes(
  key: Signer<ConsensusCurve>,
  signBytes: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  if (key.curve === 'secp256k1') return (await key.sign(sha256(signBytes), { signal })).slice(0, 64)
  return key.sign(key.curve === 'secp256k1eth' ? keccak_256(signBytes) : signBytes, { signal })
}

/**
 * Checks a signature as a node does. Malformed bytes give `false`.
 * @throws `privval/unsupported` for BLS12-381 and ML-DSA-65, whose code this path leaves out.
 */
export function verifyConsensusSignature(options: {
  key: ConsensusPublicKey
  signBytes: Uint8Array
  signature: Uint8Array
}): boolean {
  const { key, signBytes, signature } = options
  const { curve, publicKey } = key
  if (curve === 'bls12_381' || curve === 'ml_dsa_65')
    throw new RingsumError('privval/unsupported', `Signatures on ${curve} cannot be verified here.`)
  try {
    if (curve !== 'secp256k1eth')
      return (curve === 'ed25519' ? ed25519 : secp256k1).verify(signature, signBytes, publicKey)
    const recoveryFirst = concat([signature.subarray(64), signature.subarray(0, 64)])
    return secp256k1.verify(recoveryFirst, keccak_256(signBytes), publicKey, { prehash: false, format: 'recovered' })
  } catch {
    return false
  }
}
