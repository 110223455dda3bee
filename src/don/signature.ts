import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import type { Engine } from '../curve/index.js'
import { RingsumError } from '../errors/index.js'
import { type Hex, toHex } from '../evm/address.js'
import { hashPersonalMessage, recoverPublicKey, withRecoveryBit } from '../evm/message.js'
import { bytesToBigInt, hexToBytes, isBytes } from '../internal/bytes.js'
import type { Signer } from '../keys/index.js'

export const SIGNATURE_BYTES = 65

/**
 * Which release's messages are meant. `current` is that of Chainlink v2.5 and later. `v2.2` has a sender in place of the
 * receiver, and signs a bare Keccak hash. Nothing in a message tells them apart.
 */
export type DonLayout = 'current' | 'v2.2'

/** Whatever has `personal_sign`. An ethers signer fits as it is. */
export interface DonWallet {
  signMessage(message: Uint8Array): Promise<string | Uint8Array>
}

/** Who signs: any {@link Signer} on secp256k1, or a wallet. */
export type DonSigner = Signer<'secp256k1'> | DonWallet

/** How signatures are read. */
export interface DonRecoveryOptions {
  /** Default `current`. */
  layout?: DonLayout
  /** Default: noble. The kernel is many times cheaper. */
  engine?: Engine
}

/** A signer, with its address in lower case and its uncompressed key. */
export interface DonIdentity {
  address: Hex
  publicKey: Uint8Array
}

const digestOf = (data: Uint8Array, layout?: DonLayout): Uint8Array =>
  layout === 'v2.2' ? keccak_256(data) : hashPersonalMessage(data)

export const signatureFromHex = (text: string): Uint8Array | undefined =>
  /^0x[0-9a-f]{130}$/i.test(text) ? hexToBytes(text.slice(2)) : undefined

/** Gives v as 0 or 1, as Go does. */
export async function signData(
  data: Uint8Array,
  { signer, layout, signal }: { signer: DonSigner; layout?: DonLayout; signal?: AbortSignal },
): Promise<Uint8Array> {
  const unfit = (problem: string): RingsumError => new RingsumError('don/unfit-signer', problem)
  if ('curve' in signer) {
    if (signer.curve !== 'secp256k1') throw unfit('A DON takes signatures on secp256k1 alone.')
    return signer.sign(digestOf(data, layout), { signal })
  }
  if (layout === 'v2.2') throw unfit('The v2.2 layout signs a bare hash, which a wallet cannot. Pass a Signer.')
  const given = await signer.signMessage(data)
  const signature = typeof given === 'string' ? signatureFromHex(given) : given
  if (!isBytes(signature, SIGNATURE_BYTES)) throw unfit("The wallet's answer is not a signature of 65 bytes.")
  return withRecoveryBit(signature)
}

const hasHighS = (signature: Uint8Array): boolean =>
  bytesToBigInt(signature.subarray(32, 64)) > secp256k1.Point.Fn.ORDER / 2n

/** Nearly any signature recovers to someone. Only comparing the result with an expected address proves anything. */
export function recoverSigner(
  data: Uint8Array,
  given: Uint8Array,
  { layout, engine }: DonRecoveryOptions,
  likely?: DonIdentity,
): DonIdentity | undefined {
  if (given.length !== SIGNATURE_BYTES) return undefined
  const signature = layout === 'v2.2' ? given : withRecoveryBit(given)
  if ((signature[64] as number) > 1 || (layout === 'v2.2' && hasHighS(signature))) return undefined
  const question = { signature, digest: digestOf(data, layout), likelyKey: likely?.publicKey }
  const publicKey = engine?.recoverEcdsa ? engine.recoverEcdsa(question) : recoverPublicKey(question)
  if (!publicKey) return undefined
  if (publicKey === likely?.publicKey) return likely
  return { address: toHex(keccak_256(publicKey.subarray(1)).subarray(12)), publicKey }
}
