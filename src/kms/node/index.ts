/**
 * A signer's one port, its audit log on disk, and its links to validators' nodes.
 * @module ringsum/kms/node
 */
export { type AuditFile, type AuditHead, openAuditFile, verifyAuditFiles } from './audit-file.js'
export type { BrowserOptions } from './browsers.js'
export {
  type ConsensusService,
  type ConsensusServiceOptions,
  /** @deprecated `signRecordsOf` finds a chain's record. */
  consensusKeyIdOf,
  createConsensusService,
  type KeyPattern,
} from './consensus.js'
export type { ChainStatus, ConsensusAnswer, ConsensusChain, ConsensusNode } from './consensus-chain.js'
export { type FactorFolder, openFactorFolder, type StoredFactor } from './factor-folder.js'
export { createSignerHandler, healthResponse, type SignerHandlerOptions } from './handler.js'
