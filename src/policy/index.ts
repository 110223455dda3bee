/**
 * Rules about what a key may sign, and the decoded intents that they judge.
 * @example
 * import { evaluatePolicy, parsePolicy } from 'ringsum/policy'
 *
 * const verdicts = evaluatePolicy(parsePolicy(json), { keyId, operation: 'evm.transaction', intent, now: Date.now() })
 * @module ringsum/policy
 */
export { evaluatePolicy, type LimitCharge, type Quorum, type RuleVerdict } from './evaluate.js'
export { evmAuthorizationIntent, evmMessageIntent, evmTransactionIntent } from './evm.js'
export { evmTypedDataIntent } from './evm-typed-data.js'
export type { Call, Intent, PolicyRequest, Transfer } from './intent.js'
export { parsePolicy } from './parse.js'
export type { ArgumentCondition, FactorMethod, ListedCall, Policy, Rule, RuleScope } from './rules.js'
export { policyJsonSchema } from './schema.js'
export { solanaTransactionIntent } from './solana.js'
