/**
 * What signers share, so that any of them may sign and none leads. It needs the package `pg`.
 * @module ringsum/kms/postgres
 */
export { openPostgresSignStates } from './sign-states.js'
export { openPostgresSignerState } from './state.js'
