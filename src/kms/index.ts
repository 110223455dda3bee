/**
 * The signing pipeline, and the APIs that are adapters onto it.
 * @module ringsum/kms
 */
export { type ApiRoute, authenticated, credentialsOf, errorResponse, type SignerApi } from './api.js'
export { type EthereumRpcOptions, ethereumRpcApi } from './apis/ethereum-rpc.js'
export {
  type FeedAdmission,
  type FeedChain,
  type FeedRequest,
  type FeedRoute,
  type FeedSigner,
  type FkmsOptions,
  feedAddressOf,
  fkmsApi,
  type TssTrust,
} from './apis/fkms/index.js'
export { hashSignerApi } from './apis/hash-signer.js'
export { locksignApi } from './apis/locksign.js'
export { type SagaApiOptions, type SagaCall, sagaApi } from './apis/saga.js'
export { signerApi } from './apis/signer.js'
export type { SolanaApiOptions } from './apis/solana-node.js'
export type { ApprovalRequest, Approvals } from './auth/approvals.js'
export {
  type AccessOptions,
  type Caller,
  type CallerOptions,
  type Credentials,
  generateApiKey,
  hashApiKey,
  type JwtOptions,
  type Permission,
  trustedCaller,
} from './auth/callers.js'
export type { SecondFactor, TotpFactor, WebAuthnFactor } from './auth/factors.js'
export type { SignedRequestOptions } from './auth/signed-request.js'
export type { ChainDirectory, ChainEntry } from './consensus/registry.js'
export { createKms } from './kms.js'
export { type LookupTableReader, type Operation, signerOperations } from './operations.js'
export type { AuditEntry, AuditLog } from './pipeline/audit.js'
export { addressFor, type KeyChoice, type KeyInfo, type KeyRequest, type KmsKey } from './pipeline/keys.js'
export type { LimitUse } from './pipeline/limit-uses.js'
export type { NonceBook } from './pipeline/nonces.js'
export type { RecordUpdate } from './pipeline/records.js'
export {
  openSignerState,
  type SignerState,
  type StateChange,
  /** @deprecated `migrateSignerState` does the whole move. */
  signerRecordsIn,
} from './pipeline/state.js'
export { type ErrorStatus, statusOf } from './status.js'
export type { Kms, KmsHealth, KmsOptions, KmsRules, PermitRequest, SigningPlan, SignRequest } from './types.js'
