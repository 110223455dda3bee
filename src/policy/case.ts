import { compareArguments } from './arguments.js'
import type { Call, PolicyRequest, Transfer } from './intent.js'
import type { Rule, RuleOf, RuleScope } from './rules.js'
import { hasPayees, normal, same, sees } from './scope.js'

/** A request with what its rules know together, since one rule can vouch for a call that another cannot read. */
export interface Case extends PolicyRequest {
  transfers: readonly Transfer[]
  calls: readonly Call[]
  /** The rules that are sure to be for this request. */
  rules: readonly Rule[]
  /** Whether a `method_selector` rule names both the contract and the method. */
  isVouchedFor(call: Call): boolean
  /** Whether a contract or token is the key's own account, or is on an allowlist, or has a limit. */
  isKnown(address: string): boolean
}

export const nameOf = ({ method, contract }: Call): string => (contract ? `${method} on ${contract}` : method)

/** Gives `true` if the rule lists the call. If only an argument stands in the way, it gives that argument's path. */
export function listing(
  rule: RuleOf<'method_selector'>,
  call: Call,
  how: { address?: string; anyContract: boolean },
): boolean | string {
  const matches = (selector: string): boolean =>
    selector.startsWith('0x') ? normal(call.method).startsWith(normal(selector)) : selector === call.method
  const results = rule.calls
    .filter(({ contract }) => same(contract, call.contract) || (how.anyContract && !contract))
    .map((entry) => entry.selectors.some(matches) || compareArguments(entry, call, call.from ?? how.address))
  return results.includes(true) || (results.find(Boolean) ?? false)
}

export function caseOf(request: PolicyRequest, rules: readonly Rule[]): Case {
  const { intent, address } = request
  const { transfers = [], calls = [] } = intent
  const names = (call: Call): boolean =>
    rules.some(
      (rule) => rule.type === 'method_selector' && listing(rule, call, { address, anyContract: false }) === true,
    )
  const vouched = new Set(calls.filter(names))
  const known = new Set(
    rules
      .flatMap((rule) => (rule.type === 'allowlist' ? rule.addresses : rule.type === 'token_limit' ? rule.token : []))
      .concat(address ?? [])
      .map(normal),
  )
  return {
    ...{ ...request, transfers, calls, rules },
    isVouchedFor: (call) => vouched.has(call),
    isKnown: (one) => known.has(normal(one)),
  }
}

/** The refusal for the first call that matters, and that no rule vouches for. */
export function unreadable(given: Case, matters: (call: Call) => boolean | undefined): string | undefined {
  const call = given.calls.find((call) => matters(call) && !given.isVouchedFor(call))
  return call && `what ${nameOf(call)} does cannot be known, and no method_selector rule allows it`
}

export const vouchesForCallOn = (given: Case, contract: string): boolean =>
  given.calls.some((call) => same(call.contract, contract) && given.isVouchedFor(call))

/** Nobody else gains when an allowance is withdrawn, or when the key pays itself. */
export const isHarmless = (
  { address }: Case,
  { to, amount, from, channel, isAllowance, isOwnedBy }: Transfer,
): boolean =>
  (amount === 0n && Boolean(isAllowance)) ||
  (address !== undefined && !from && !channel && (same(to, address) || Boolean(isOwnedBy?.(address))))

export const hasFeeBound = ({ rules }: Case): boolean =>
  rules.some((rule) => rule.type === 'fee_limit' || (rule.type === 'fee_cap' && rule.max_fee !== undefined))

/** How much of a token, or with none of the chain's coin, a rule sees leaving. */
export function amountSeen(rule: RuleScope, given: Case, token?: string): bigint {
  // What is passed on is counted where it ends. But a stranger's contract could keep it, whatever payee it was shown.
  const isCountedElsewhere = ({ to, isPassedOn }: Transfer): boolean =>
    Boolean(isPassedOn) && (!hasPayees(rule) || given.isKnown(to) || vouchesForCallOn(given, to))
  const { feeGoesToSubmitter, maxFee = 0n } = given.intent
  return given.transfers
    .filter((one) => (token === undefined ? one.token === undefined : same(one.token, token)))
    .filter((one) => sees(rule, one) && !isCountedElsewhere(one))
    .reduce((sum, { amount }) => sum + amount, !token && feeGoesToSubmitter && !hasFeeBound(given) ? maxFee : 0n)
}
