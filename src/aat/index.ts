/**
 * Morse, Pocket's first protocol: application authentication tokens and relay proofs, under their names on the wire.
 * @module ringsum/aat
 */
export {
  createRelayProof,
  encodeMorseRelay,
  hashMorseRequest,
  hashMorseResponse,
  hashRelayProof,
  type MorseRequest,
  type RelayProof,
  verifyMorseResponse,
  verifyRelayProof,
} from './proof.js'
export { type Aat, createAat, hashAat, verifyAat } from './token.js'
