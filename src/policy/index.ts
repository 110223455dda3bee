/**
 * Rules about what a key may sign, and the decoded intents that they judge.
 * @example
 * const verdicts = evaluatePolicy(parsePolicy(json), { keyId, operation: 'evm.transaction', intent, now: Date.now() })
 * @module ringsum/policy
 */
export { evaluatePolicy, type LimitCharge, type PolicyRequest, type RuleVerdict } from './evaluate.js'
export { evmAuthorizationIntent, evmMessageIntent, evmTransactionIntent, evmTypedDataIntent } from './evm.js'
export type { Call, Intent, Transfer } from './intent.js'
export { parsePolicy } from './parse.js'
export type { FactorMethod, Policy, Rule } from './rules.js'
export { policyJsonSchema } from './schema.js'
export { solanaTransactionIntent } from './solana.js'
