/**
 * A signer's one port, and its audit log on disk.
 * @module ringsum/kms/node
 */
export { type AuditFile, type AuditHead, openAuditFile, verifyAuditFiles } from './audit-file.js'
export type { BrowserOptions } from './browsers.js'
export { createSignerHandler, healthResponse, type SignerHandlerOptions } from './handler.js'
