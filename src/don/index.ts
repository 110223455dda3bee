/**
 * The protocol of Chainlink's DON gateway: signed messages, the handshake, handlers, and a user's client.
 * The gateway itself and a node's connector are in `ringsum/don/node`.
 * @module ringsum/don
 */
export {
  createDonClient,
  type DonClient,
  type DonClientOptions,
  type DonQuorum,
  type DonReply,
  type DonRequest,
} from './client.js'
export { createJsonRpcCodec, type DonCodec, type DonWireOptions, decodeDonRequest, decodeDonResponse } from './codec.js'
export { dummyHandler } from './handlers/dummy.js'
export { type FunctionsOptions, functionsHandler } from './handlers/functions.js'
export type { Don, DonHandler, DonHandlerEvent, DonHandlerFactory } from './handlers/handler.js'
export type { DonPendingLimits } from './handlers/pending.js'
export type { DonRateLimit } from './handlers/rate-limit.js'
export {
  answerChallenge,
  type DonAuthHeader,
  type DonChallenge,
  type DonSigningOptions,
  decodeAuthHeader,
  decodeChallenge,
  encodeChallenge,
  recoverChallengeSigner,
  signAuthHeader,
} from './handshake.js'
export type { DonMembership } from './members.js'
export {
  type DonMessage,
  type DonMessageBody,
  signDonMessage,
  type VerifiedDonMessage,
  verifyDonMessage,
} from './message.js'
export { DON_OUTCOMES, type DonOutcome, donRefusal } from './outcomes.js'
export { decodeDonPayload, encodeDonPayload } from './payload.js'
export type { DonIdentity, DonLayout, DonRecoveryOptions, DonSigner, DonWallet } from './signature.js'
