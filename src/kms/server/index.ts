/**
 * A whole signer in one call, from our own file or that of locksign, fkms, tmkms, cosmos/kms or Saga's signer.
 * @module ringsum/kms/server
 */
export type { ApprovalWebhook } from './approval-webhook.js'
export { checkSignerConfig } from './check.js'
export { loadSignerConfig, signerFormats } from './formats/index.js'
export { listSignerKeys, type SignerKeyRow } from './keys.js'
export { migrateSignerState } from './migrate.js'
export { openSignerFactors } from './rules.js'
export type { SignerConfig, SignerPort, SignerServerOptions } from './settings.js'
export { type SignRecordPlace, signRecordInFile, signRecordsOf } from './sign-records.js'
export { type SignerServer, startSigner } from './start.js'
export { type ValidatorFiles, validatorConfig } from './validator/config.js'
