/**
 * bLSAG ring signatures on secp256k1, in the bytes of pokt-network/ring-go.
 * @module ringsum/ring
 */
export {
  createRingSigner,
  type RingSigner,
  type SignRingOptions,
  signRing,
  type VerifyRingOptions,
  verifyRing,
} from './ring.js'
