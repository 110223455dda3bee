import { amountSeen, type Case, caseOf, unreadable } from './case.js'
import type { PolicyRequest } from './intent.js'
import { allowlist, denylist, methodSelector, unprovidedFor } from './lists.js'
import type { FactorMethod, Policy, Rule, RuleOf } from './rules.js'
import { familyOf, hasPayees, normal, reachOf, sees } from './scope.js'

const DAY_SECONDS = 86_400

/** The families of operation that move value. */
export const WALLET_FAMILIES: readonly string[] = ['evm', 'solana', 'cosmos']

/** What a request takes from a limit that runs over a period. */
export interface LimitCharge {
  /** Tells the limit's counter from the others of its scope. */
  counter: string
  amount: bigint
  limit: bigint
  periodSeconds: number
  /** The period is the one that ends now, and not one that began at the limit's first use. */
  rolling?: boolean
}

/** The people who must agree to a request. */
export interface Quorum {
  approvers: readonly string[]
  minApprovals: number
  expiresAfterSeconds: number
}

/** What one rule says. It allows the request if it has no refusal, its charge fits, and its second factor or quorum is given. */
export interface RuleVerdict {
  rule: string
  type: Rule['type'] | 'enabled'
  scope: 'global' | 'key' | 'default'
  refusal?: string
  charge?: LimitCharge
  secondFactor?: FactorMethod
  quorum?: Quorum
}

type Outcome = Omit<RuleVerdict, 'rule' | 'type' | 'scope'>
export type Limit = Extract<Rule, { period_seconds: number }>

/** Wei and lamports are never added up, so each family has a counter of its own. */
export function chargeOf(rule: Limit, family: string, amount: bigint): LimitCharge {
  const { id, type, period_seconds: periodSeconds, rolling } = rule
  const unit = type === 'rate_limit' ? '' : `/${type === 'token_limit' ? normal(rule.token) : family}`
  const counter = `${type.replace('_limit', '')}/${id}${unit}`
  return { counter, amount, limit: type === 'rate_limit' ? rule.max_count : rule.max_value, periodSeconds, rolling }
}

function limit(rule: Limit, { operation }: Case, amount: bigint): Outcome {
  const charge = chargeOf(rule, familyOf(operation), amount)
  if (amount > charge.limit) return { refusal: `${amount} is over the limit of ${charge.limit}` }
  return rule.period_seconds === 0 || amount === 0n ? {} : { charge }
}

function isWithin(rule: RuleOf<'time_window'>, time: Date): boolean {
  const minute = time.getUTCHours() * 60 + time.getUTCMinutes()
  const [start, end] = [rule.start_hour * 60 + rule.start_minute, rule.end_hour * 60 + rule.end_minute]
  if (rule.days.length > 0 && !rule.days.includes(time.getUTCDay())) return false
  return start <= end ? minute >= start && minute < end : minute >= start || minute < end
}

function overCap(what: string, fee: bigint | undefined, cap: bigint | undefined): string | undefined {
  return fee !== undefined && cap !== undefined && fee > cap ? `${what} of ${fee} is over the cap of ${cap}` : undefined
}

const hiddenTokens = (given: Case): string | undefined =>
  given.transfers.some(({ token }) => token === '')
    ? 'a transfer does not name its token'
    : unreadable(given, (call) => !call.decoded)

function quorumFor(rule: RuleOf<'require_approval'>, given: Case): Quorum | undefined {
  const { threshold, token, approvers, min_approvals: minApprovals, expires_after_seconds: expiresAfterSeconds } = rule
  // Cosmos has denominations and no coin, so a threshold of coin cannot tell what its messages are worth.
  const isOfUnknownWorth =
    given.intent.blind || hiddenTokens(given) || (!token && unreadable(given, (call) => call.unbounded))
  const isNeeded = isOfUnknownWorth || amountSeen(rule, given, token) > threshold
  return isNeeded ? { approvers, minApprovals, expiresAfterSeconds } : undefined
}

function judge(rule: Rule, given: Case): Outcome {
  const { intent, transfers, calls } = given

  if (rule.type === 'rate_limit') return limit(rule, given, 1n)
  if (rule.type === 'time_window')
    return isWithin(rule, new Date(given.now)) ? {} : { refusal: 'this is outside its hours, which are in UTC' }
  if (rule.type === 'require_2fa') {
    const hasTokens = transfers.some((one) => one.token !== undefined && sees(rule, one))
    const isOfUnknownWorth = intent.blind || hasTokens || calls.some(({ decoded }) => !decoded)
    return isOfUnknownWorth || amountSeen(rule, given) > rule.threshold ? { secondFactor: rule.method } : {}
  }
  if (rule.type === 'require_approval') return { quorum: quorumFor(rule, given) }
  if (rule.type === 'allowlist' && rule.addresses.length === 0 && rule.allow_empty) return {}
  if (intent.blind) return { refusal: 'it cannot see what these bytes stand for' }

  switch (rule.type) {
    case 'allowlist':
      return { refusal: allowlist(rule, given) }
    case 'denylist':
      return { refusal: denylist(rule, given) }
    case 'method_selector':
      return { refusal: methodSelector(rule, given) }
    case 'value_limit': {
      const refusal = unreadable(given, (call) => call.unbounded)
      return refusal ? { refusal } : limit(rule, given, amountSeen(rule, given))
    }
    case 'token_limit': {
      const refusal = hiddenTokens(given)
      return refusal ? { refusal } : limit(rule, given, amountSeen(rule, given, rule.token))
    }
    case 'fee_limit':
      return limit(rule, given, intent.maxFee ?? 0n)
    case 'chain_id':
      if (intent.chainId === undefined || rule.chain_ids.includes(intent.chainId)) return {}
      return { refusal: intent.chainId === '0' ? 'it names no chain' : `chain ${intent.chainId} is not on the list` }
    case 'fee_cap':
      return {
        refusal:
          overCap('a fee', intent.maxFee, rule.max_fee) ??
          overCap('a fee per gas', intent.maxFeePerGas, rule.max_fee_per_gas),
      }
  }
}

/** The rules that the signer's settings stand for. A key's own rule takes a default's place, where it applies. */
function defaultRules(policy: Policy, own: readonly Rule[], operation: string): Rule[] {
  const { defaultDailyLimit: max_value, defaultSecondFactorAbove: threshold, evmChainId } = policy
  const lacks = (type: Rule['type']): boolean => !own.some((rule) => rule.type === type && !hasPayees(rule))
  const rules: Rule[] = []
  if (familyOf(operation) !== 'evm') return rules
  if (evmChainId !== undefined) {
    // Logins and orders often name no chain, and are not for another one.
    const chain_ids = [String(evmChainId), ...(operation === 'evm.typed_data' ? ['0'] : [])]
    rules.push({ type: 'chain_id', id: 'ethereum.chain_id', chain_ids })
  }
  if (max_value !== undefined && lacks('value_limit'))
    rules.push({ type: 'value_limit', id: 'default_daily_limit', max_value, period_seconds: DAY_SECONDS })
  if (threshold !== undefined && lacks('require_2fa'))
    rules.push({ type: 'require_2fa', id: 'require_2fa_above', threshold, method: 'totp' })
  return rules
}

/** The defaults that a key's requests can be charged to, whichever of its own rules turn out to apply. */
export const possibleDefaults = (policy: Policy, own: readonly Rule[]): Rule[] =>
  defaultRules(
    policy,
    own.filter(({ callers, chains }) => !callers && !chains),
    'evm.transaction',
  )

/** A rule about certain payees is for the requests that pay one, and for those whose payees cannot be told. */
const concerns = (rule: Rule, given: Case): boolean =>
  !hasPayees(rule) ||
  given.transfers.some((one) => sees(rule, one)) ||
  Boolean(given.intent.blind || given.intent.feeGoesToSubmitter || unreadable(given, (call) => !call.decoded))

/** Votes, relays and prices are left out, since their keys can sign nothing else. */
function denialsOf(policy: Policy, given: Case): RuleVerdict[] {
  if (!policy.denyByDefault || ![...WALLET_FAMILIES, 'raw'].includes(familyOf(given.operation))) return []
  const refusal = policy.keys.has(given.keyId)
    ? unprovidedFor(given)
    : `the policy has no entry for "${given.keyId}". Add one to key_policies, in the file that policy.file names`
  return refusal ? [{ rule: 'deny_by_default', type: 'enabled', scope: 'default', refusal }] : []
}

/**
 * What each rule that applies says of a request, in the order in which they decide. It keeps no count and checks no
 * code: those are left to the caller as charges, second factors and quorums, which `createKms` settles in one atomic step.
 */
export function evaluatePolicy(policy: Policy, request: PolicyRequest): RuleVerdict[] {
  const { enabled = true, rules: own = [] } = policy.keys.get(request.keyId) ?? {}
  if (!enabled) return [{ rule: 'enabled', type: 'enabled', scope: 'key', refusal: 'the policy disables this key' }]

  const isSure = (rule: Rule): boolean => reachOf(rule, request) === 'surely'
  const given = caseOf(request, [...policy.globalRules, ...own].filter(isSure))
  const scopes = [
    ['global', policy.globalRules],
    ['key', own],
    ['default', defaultRules(policy, own.filter(isSure), request.operation)],
  ] as const
  const verdicts = scopes.flatMap(([scope, rules]) =>
    rules
      .filter((rule) => reachOf(rule, request) !== 'no' && concerns(rule, given))
      .map((rule): RuleVerdict => ({ rule: rule.id, type: rule.type, scope, ...judge(rule, given) })),
  )
  return [...verdicts, ...denialsOf(policy, given)]
}
