import type { Call, Intent, Transfer } from './intent.js'
import type { FactorMethod, Policy, Rule } from './rules.js'

const DAY_SECONDS = 86_400

/** A request, as the rules see it. */
export interface PolicyRequest {
  keyId: string
  /** Such as `evm.transaction`. */
  operation: string
  intent: Intent
  /** Milliseconds since 1970. */
  now: number
}

/** What a request takes from a limit that runs over a period. */
export interface LimitCharge {
  /** Tells the limit's counter from the others of its scope. */
  counter: string
  amount: bigint
  limit: bigint
  periodSeconds: number
}

/** What one rule says. It allows the request if it has no refusal, its charge fits, and its second factor is given. */
export interface RuleVerdict {
  rule: string
  type: Rule['type'] | 'enabled'
  scope: 'global' | 'key' | 'default'
  refusal?: string
  charge?: LimitCharge
  secondFactor?: FactorMethod
}

type Outcome = Pick<RuleVerdict, 'refusal' | 'charge' | 'secondFactor'>
type RuleOf<T extends Rule['type']> = Extract<Rule, { type: T }>

/** Hex has no letter case; base58 and denominations have. */
const normal = (text: string): string => (/^0x/i.test(text) ? text.toLowerCase() : text)
const same = (a: string | undefined, b: string | undefined): boolean => normal(a ?? '') === normal(b ?? '')
const sum = (transfers: readonly Transfer[]): bigint => transfers.reduce((total, { amount }) => total + amount, 0n)
const nameOf = ({ method, contract }: Call): string => (contract ? `${method} on ${contract}` : method)

function lists(rule: RuleOf<'method_selector'>, call: Call, anyContract: boolean): boolean {
  const matches = (selector: string): boolean =>
    selector.startsWith('0x') ? normal(call.method).startsWith(normal(selector)) : selector === call.method
  return rule.calls.some(
    ({ contract, selectors }) =>
      (same(contract, call.contract) || (anyContract && !contract)) && selectors.some(matches),
  )
}

/** The request with all its rules, since one rule can vouch for a call that another cannot read. */
interface Case extends Required<Pick<Intent, 'transfers' | 'calls'>>, PolicyRequest {
  rules: readonly Rule[]
  isVouchedFor(call: Call): boolean
}

function unreadable({ calls, isVouchedFor }: Case, matters: (call: Call) => boolean | undefined): string | undefined {
  const call = calls.find((call) => matters(call) && !isVouchedFor(call))
  return call && `what ${nameOf(call)} does cannot be known, and no method_selector rule allows it`
}

function allowlist(rule: RuleOf<'allowlist'>, given: Case): string | undefined {
  const { transfers, calls, rules, isVouchedFor } = given
  const isListed = (address: string): boolean => rule.addresses.some((listed) => same(listed, address))
  const hasLimit = (token: string): boolean => rules.some((one) => one.type === 'token_limit' && same(one.token, token))
  const paysForCall = ({ to, token }: Transfer): boolean =>
    token === undefined && calls.some((call) => same(call.contract, to) && isVouchedFor(call))

  // Any contract can have a method named transfer, so a token must be known as well as its recipient.
  const contract = calls.find(
    (call) =>
      call.decoded && call.contract && !isListed(call.contract) && !hasLimit(call.contract) && !isVouchedFor(call),
  )?.contract
  const stranger = transfers.find(
    (one) => !isListed(one.to) && !paysForCall(one) && !rule.addresses.some((owner) => one.isOwnedBy?.(owner)),
  )
  return (
    unreadable(given, (call) => !call.decoded) ??
    (stranger && `${stranger.to} is not on the list`) ??
    (contract && `the contract ${contract} is not on the list`)
  )
}

function limit(rule: { max_value: bigint; period_seconds: number }, counter: string, amount: bigint): Outcome {
  if (amount > rule.max_value) return { refusal: `${amount} is over the limit of ${rule.max_value}` }
  if (rule.period_seconds === 0 || amount === 0n) return {}
  return { charge: { counter, amount, limit: rule.max_value, periodSeconds: rule.period_seconds } }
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

function judge(rule: Rule, given: Case): Outcome {
  const { intent, transfers, calls, operation } = given
  const coins = sum(transfers.filter(({ token }) => token === undefined))

  if (rule.type === 'rate_limit')
    return limit({ max_value: rule.max_count, period_seconds: rule.period_seconds }, `rate/${rule.id}`, 1n)
  if (rule.type === 'time_window')
    return isWithin(rule, new Date(given.now)) ? {} : { refusal: 'this is outside its hours, which are in UTC' }
  if (rule.type === 'require_2fa') {
    const hasUnknownWorth =
      intent.blind || transfers.some(({ token }) => token !== undefined) || calls.some(({ decoded }) => !decoded)
    return coins > rule.threshold || hasUnknownWorth ? { secondFactor: rule.method } : {}
  }
  if (rule.type === 'allowlist' && rule.addresses.length === 0 && rule.allow_empty) return {}
  if (intent.blind) return { refusal: 'it cannot see what these bytes stand for' }

  switch (rule.type) {
    case 'allowlist':
      return { refusal: allowlist(rule, given) }
    case 'value_limit': {
      const refusal = unreadable(given, (call) => call.unbounded)
      // Wei and lamports are not added up.
      return refusal ? { refusal } : limit(rule, `value/${rule.id}/${operation.split('.')[0]}`, coins)
    }
    case 'token_limit': {
      const isUnnamed = transfers.some(({ token }) => token === '')
      const refusal = isUnnamed ? 'a transfer does not name its token' : unreadable(given, (call) => !call.decoded)
      const amount = sum(transfers.filter(({ token }) => same(token, rule.token)))
      return refusal ? { refusal } : limit(rule, `token/${rule.id}/${normal(rule.token)}`, amount)
    }
    case 'chain_id':
      if (intent.chainId === undefined || rule.chain_ids.includes(intent.chainId)) return {}
      return { refusal: intent.chainId === '0' ? 'it names no chain' : `chain ${intent.chainId} is not on the list` }
    case 'method_selector': {
      const call = calls.find((call) => !lists(rule, call, true))
      return { refusal: call && `${nameOf(call)} is not on the list` }
    }
    case 'fee_cap':
      return {
        refusal:
          overCap('a fee', intent.maxFee, rule.max_fee) ??
          overCap('a fee per gas', intent.maxFeePerGas, rule.max_fee_per_gas),
      }
  }
}

function defaultRules({ defaultDailyLimit, defaultSecondFactorAbove }: Policy, own: readonly Rule[]): Rule[] {
  const rules: Rule[] = []
  if (defaultDailyLimit !== undefined)
    rules.push({
      type: 'value_limit',
      id: 'default_daily_limit',
      max_value: defaultDailyLimit,
      period_seconds: DAY_SECONDS,
    })
  if (defaultSecondFactorAbove !== undefined)
    rules.push({ type: 'require_2fa', id: 'require_2fa_above', threshold: defaultSecondFactorAbove, method: 'totp' })
  return rules.filter(({ type }) => !own.some((rule) => rule.type === type))
}

/**
 * What each rule says of a request, in the order in which they decide. It keeps no count and checks no code: those are
 * left to the caller as charges and second factors, which `createKms` settles in one atomic step.
 */
export function evaluatePolicy(policy: Policy, request: PolicyRequest): RuleVerdict[] {
  const { enabled = true, rules: own = [] } = policy.keys.get(request.keyId) ?? {}
  if (!enabled) return [{ rule: 'enabled', type: 'enabled', scope: 'key', refusal: 'the policy disables this key' }]

  const scopes = [
    ['global', policy.globalRules],
    ['key', own],
    ['default', request.operation.startsWith('evm.') ? defaultRules(policy, own) : []],
  ] as const
  const rules = scopes.flatMap(([, rules]) => rules)
  const given: Case = {
    ...request,
    transfers: request.intent.transfers ?? [],
    calls: request.intent.calls ?? [],
    rules,
    isVouchedFor: (call) => rules.some((rule) => rule.type === 'method_selector' && lists(rule, call, false)),
  }
  return scopes.flatMap(([scope, rules]) =>
    rules.map((rule) => ({ rule: rule.id, type: rule.type, scope, ...judge(rule, given) })),
  )
}
