import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concat, isBytes, utf8 } from '../internal/bytes.js'
import { orNothing } from '../internal/or-nothing.js'
import type { Signer } from '../keys/signer.js'
import { evmAddressOf, type Hex } from './address.js'

/** What wallets add to the recovery bit. */
const V_OFFSET = 27

/** The digest that `personal_sign` signs (EIP-191). Text is taken as UTF-8, even if it looks like hex. */
export function hashPersonalMessage(message: Uint8Array | string): Uint8Array {
  const bytes = typeof message === 'string' ? utf8(message) : message
  return keccak_256(concat([utf8(`\x19Ethereum Signed Message:\n${bytes.length}`), bytes]))
}

/** A `Signer`'s signature as wallets give it: `r ‖ s ‖ v`, with `v` 27 or 28. */
export const toWalletSignature = (signature: Uint8Array): Uint8Array =>
  signature.map((byte, i) => (i === 64 ? byte + V_OFFSET : byte))

/** The reverse of {@link toWalletSignature}. One that has a bare recovery bit is left as it is. */
export const withRecoveryBit = (signature: Uint8Array): Uint8Array =>
  (signature[64] as number) < V_OFFSET ? signature : signature.with(64, (signature[64] as number) - V_OFFSET)

/** The uncompressed key that made `r ‖ s ‖ recovery bit`, or nothing for a malformed signature. */
export function recoverPublicKey(options: { digest: Uint8Array; signature: Uint8Array }): Uint8Array | undefined {
  const { digest, signature } = options
  const recovery = signature[64] as number
  if (recovery > 1) return undefined
  return orNothing(() =>
    secp256k1.Signature.fromBytes(signature.subarray(0, 64))
      .addRecoveryBit(recovery)
      .recoverPublicKey(digest)
      .toBytes(false),
  )
}

/**
 * Signs as `personal_sign` does: 65 bytes, the last 27 or 28.
 * @example
 * import { signPersonalMessage } from 'ringsum/evm'
 *
 * const signature = await signPersonalMessage({ signer, message: 'hello' })
 */
export async function signPersonalMessage(options: {
  signer: Signer<'secp256k1'>
  message: Uint8Array | string
  signal?: AbortSignal
}): Promise<Uint8Array> {
  const { signer, message, signal } = options
  return toWalletSignature(await signer.sign(hashPersonalMessage(message), { signal }))
}

/**
 * The EIP-55 address that signed `digest`, or nothing for a malformed signature. The last byte may be 0, 1, 27 or 28.
 * Like `ecrecover`, it accepts a high s, so a signature must not serve as an identifier.
 */
export function recoverEvmAddress(options: { digest: Uint8Array; signature: Uint8Array }): Hex | undefined {
  const { digest, signature } = options
  if (!isBytes(digest, 32) || !isBytes(signature, 65)) return undefined
  const publicKey = recoverPublicKey({ digest, signature: withRecoveryBit(signature) })
  return publicKey && evmAddressOf(publicKey)
}
