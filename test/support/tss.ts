import { decodeTssMessage, decodeTunnelPacket, verifyTss } from 'ringsum/tss'
import { expect } from 'vitest'
import { bytes, flipped, hex } from './bytes.js'

export const signedIn = (vector) => ({
  message: bytes(vector.message),
  randomAddr: bytes(vector.randomAddr),
  s: bytes(vector.s),
})

export const tunnelIn = ({ sourceChainId, tunnelId, destinationChainId, destinationContract }) => ({
  sourceChainId,
  tunnelId: BigInt(tunnelId),
  destinationChainId,
  destinationContract,
})

/** The signature holds, and stops holding when any of its parts changes. */
export function expectGenuine(vector) {
  const parts = { ...signedIn(vector), groupKey: bytes(vector.groupKey) }
  expect(verifyTss(parts)).toBe(true)
  for (const [name, value] of Object.entries(parts)) {
    for (const at of [0, -1]) expect(verifyTss({ ...parts, [name]: flipped(value, at) }), name).toBe(false)
  }
}

export function expectDecoded({ message, decoded }) {
  const packet = decodeTunnelPacket(bytes(message))
  expect(decodeTssMessage(bytes(message)).route).toBe(decoded.route)
  expect({ ...packet, originatorHash: hex(packet.originatorHash) }).toEqual({
    originatorHash: decoded.originatorHash,
    encoder: decoded.encoder,
    signedAt: BigInt(decoded.signedAt),
    signingId: BigInt(decoded.signingId),
    sequence: BigInt(decoded.sequence),
    createdAt: BigInt(decoded.createdAt),
    signals: decoded.signals.map(({ id, price }) => ({ id, price: BigInt(price) })),
  })
}
