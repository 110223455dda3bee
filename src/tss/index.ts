/**
 * BandChain's threshold signatures, and the messages that its groups sign.
 * @module ringsum/tss
 */
export { requireLiveGroup, type TssGroup } from './groups.js'
export { decodeTssMessage, encodeTssMessage, type TssMessage } from './message.js'
export {
  type DirectOriginator,
  encodeOriginator,
  hashOriginator,
  type Originator,
  type TunnelOriginator,
} from './originators.js'
export {
  decodeTunnelPacket,
  encodeTunnelPacket,
  type PacketContent,
  type PriceEncoder,
  type PriceSignal,
  type TunnelPacket,
} from './packet.js'
export { isGroupKey, type SignedTssMessage, verifyTss } from './signature.js'
export { createTestGroup, type TestGroup } from './test-group.js'
export { priceToTick, tickToPrice } from './ticks.js'
export {
  applyGroupTransition,
  decodeGroupTransition,
  encodeGroupTransition,
  type GroupTransition,
  type TransitionOptions,
} from './transition.js'
