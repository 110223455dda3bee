// libp2p's identities, as far as CometBFT has them: Ed25519 and secp256k1 keys, which an id holds whole.
import { ed25519 } from '@noble/curves/ed25519.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { base58 } from '@scure/base'
import { bytesToHex, concat } from '../../internal/bytes.js'
import { orNothing } from '../../internal/or-nothing.js'

/** An id is a multihash of the kind "identity": 00, a length, and the key in protobuf behind its type and length. */
const PEER_ID = /^(002408011220.{64}|002508021221.{66})$/
const [ED25519_TYPE, KEY_AT] = [1, 4]

export const encodeNoiseKey = (publicKey: Uint8Array): Uint8Array => concat([[0x08, ED25519_TYPE, 0x12, 32], publicKey])

/** The id by which a node's `noise://` address names an Ed25519 identity key. It begins with `12D3KooW`. */
export const noisePeerIdOf = (publicKey: Uint8Array): string =>
  base58.encode(concat([[0, 36], encodeNoiseKey(publicKey)]))

/** The key in libp2p's encoding, or nothing if this is no id. */
export function keyInNoisePeerId(peerId: string): Uint8Array | undefined {
  const bytes = orNothing(() => base58.decode(peerId))
  return bytes && PEER_ID.test(bytesToHex(bytes)) ? bytes.subarray(2) : undefined
}

export function isSignedByNoiseKey(key: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  const publicKey = key.subarray(KEY_AT)
  const verify = (): boolean =>
    key[1] === ED25519_TYPE
      ? ed25519.verify(signature, message, publicKey)
      : secp256k1.verify(signature, message, publicKey, { format: 'der' })
  return orNothing(verify) ?? false
}
