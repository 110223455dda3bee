import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { publicKeyOf } from '../curve/index.js'
import { bytesToBigInt, concat } from '../internal/bytes.js'
import { hashOriginator, type TunnelOriginator } from './originators.js'
import { encodeTunnelPacket, type PacketContent, type PriceEncoder } from './packet.js'
import { addressOfPoint, challengeOf, type SignedTssMessage } from './signature.js'

/** Signs as a BandChain group would, with one key in place of many shares. */
export interface TestGroup {
  readonly publicKey: Uint8Array
  sign(message: Uint8Array): SignedTssMessage
  /** Encodes a tunnel's packet, by default in fixed point, and signs it. */
  signPacket(packet: PacketContent & { tunnel: TunnelOriginator; encoder?: PriceEncoder }): SignedTssMessage
}

/**
 * A group for your own tests. Default: a random key.
 * @example
 * import { createTestGroup } from 'ringsum/tss'
 *
 * const group = createTestGroup()
 * const signed = group.signPacket({ tunnel, sequence: 1n, createdAt, signals: [{ id: 'CS:BTC-USD', price }] })
 */
export function createTestGroup(options: { secretKey?: Uint8Array } = {}): TestGroup {
  const { secretKey = secp256k1.utils.randomSecretKey() } = options
  const { BASE, Fn } = secp256k1.Point
  const publicKey = publicKeyOf(secretKey)
  const secret = bytesToBigInt(secretKey)

  function sign(message: Uint8Array): SignedTssMessage {
    // Derived from the message, so that a test gives the same bytes in every run.
    const nonce = Fn.create(bytesToBigInt(keccak_256(concat([Fn.toBytes(secret), message]))))
    const randomAddr = addressOfPoint(BASE.multiply(nonce))
    return {
      message,
      randomAddr,
      s: Fn.toBytes(Fn.create(nonce + challengeOf(publicKey, randomAddr, message) * secret)),
    }
  }
  return {
    publicKey,
    sign,
    signPacket({ tunnel, encoder = 'FixedPointABI', ...content }) {
      const header = {
        originatorHash: hashOriginator(tunnel),
        signedAt: content.createdAt,
        signingId: content.sequence,
      }
      return sign(encodeTunnelPacket({ ...header, ...content, encoder }))
    },
  }
}
