/**
 * A relay's bytes, signatures and hashes, and what a claim of relays is worth and must prove.
 * @module ringsum/relay
 */
export {
  type Claim,
  ClaimProofStatus,
  type MsgCreateClaim,
  MsgCreateClaimSchema,
  type MsgSubmitProof,
  MsgSubmitProofSchema,
  type Params as ProofParams,
  ParamsSchema as ProofParamsSchema,
} from '../gen/pocket/proof_pb.js'
export type { RelayMinerError, RelayRequestMetadata, RelayResponseMetadata } from '../gen/pocket/relay_pb.js'
export {
  type RelayRequest,
  RelayRequestSchema,
  type RelayResponse,
  RelayResponseSchema,
} from '../gen/pocket/relay_pb.js'
export { RelayService } from '../gen/pocket/relay_service_pb.js'
export type { RPCType } from '../gen/pocket/shared_pb.js'
export { type ClaimFields, claimValue, proofPath, proofRequirement } from './claims.js'
export { decodeHttpRequest, decodeHttpResponse, encodeHttpRequest, encodeHttpResponse } from './envelope.js'
export { hashRelayRequest, hashRelayResponse, meetsTarget, mineRelay, type SignedRelay } from './hashing.js'
export { encodeRefusal, type RefusalCode } from './refusals.js'
export { RPC_TYPES, type RpcType } from './rpc-type.js'
export { signRelayRequest, signRelayResponse, verifyRelayRequest, verifyRelayResponse } from './signing.js'
export { type RelayStreamOptions, readRelayStream, STREAM_HEADER } from './stream.js'
