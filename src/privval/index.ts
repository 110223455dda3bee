/**
 * Consensus signing for CometBFT, Tendermint and Ostracon: sign bytes, the double-sign guard, and their file formats.
 * @module ringsum/privval
 */
export { consensusAddressOf, verifyConsensusSignature } from './consensus-key.js'
export { createPrivvalHandler } from './handler.js'
export { consensusKeyOf, parseValidatorKey, type ValidatorSecret } from './key-formats.js'
export { CONSENSUS_CURVES } from './key-types.js'
export type { ResponseTo } from './node-codec.js'
export { extensionSignBytes, proposalSignBytes, type SignBytesOptions, voteSignBytes } from './sign-bytes.js'
export {
  comparePositions,
  describePosition,
  NEVER_SIGNED,
  raiseSignRecord,
  type SignPosition,
  type SignRecord,
  type SignRecordId,
  type SignState,
  type SignStateStore,
} from './sign-state.js'
export { formatSignState, parseSignState, type SignStateFormat } from './state-formats.js'
export type * from './types.js'
export { createValidator, type ValidatorOptions, type ValidatorRules } from './validator.js'
export { createVrfProver, type VrfProver } from './vrf.js'
