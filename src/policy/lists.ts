import { bytesToHex, isBytes } from '../internal/bytes.js'
import { stringifyJson } from '../internal/json.js'
import { type Case, hasFeeBound, isHarmless, listing, nameOf, unreadable, vouchesForCallOn } from './case.js'
import type { Call, Transfer } from './intent.js'
import type { Rule, RuleOf } from './rules.js'
import { goesTo, mayGoTo, normal, same, sees } from './scope.js'

// The rules about who is paid and what is called. Each gives its refusal, or nothing.

const payeeOf = ({ to, channel }: Transfer): string => (channel === undefined ? to : `${channel}/${to}`)

export function allowlist({ addresses }: RuleOf<'allowlist'>, given: Case): string | undefined {
  const { transfers, calls, rules, intent, address, isVouchedFor } = given
  const isNamed = (one: string): boolean =>
    same(one, address) ||
    addresses.some((listed) => same(listed, one)) ||
    rules.some((rule) => rule.type === 'token_limit' && same(rule.token, one))
  const paysForCall = ({ to, token }: Transfer): boolean => token === undefined && vouchesForCallOn(given, to)

  const stranger = transfers.find((one) => !goesTo(addresses, one) && !paysForCall(one) && !isHarmless(given, one))
  // Any contract can have a method named transfer, so a contract must be known as well as its recipient.
  const contract = calls.find((call) => call.decoded && call.contract && !isNamed(call.contract) && !isVouchedFor(call))
  const token = transfers.find(({ token }) => token && !isNamed(token) && !vouchesForCallOn(given, token))?.token
  const hasOpenFee = intent.feeGoesToSubmitter && !hasFeeBound(given) && !(calls[0] && isVouchedFor(calls[0]))
  return (
    unreadable(given, (call) => !call.decoded) ??
    (stranger && `${payeeOf(stranger)} is not on the list`) ??
    (contract && `the contract ${contract.contract} is not on the list`) ??
    (token && `the token ${token} is not on the list`) ??
    (hasOpenFee ? 'its fee goes to whoever submits it, and no fee_cap or fee_limit bounds that' : undefined)
  )
}

function textOfInput({ input }: Call): string {
  const given = input?.()
  return isBytes(given) ? bytesToHex(given) : stringifyJson(given?.message ?? {})
}

export function denylist({ addresses }: RuleOf<'denylist'>, given: Case): string | undefined {
  const { transfers, calls } = given
  const payment = transfers.find((one) => mayGoTo(addresses, one) && !isHarmless(given, one))
  if (payment)
    return payment.isUnresolved ? `who ${payment.to} is cannot be known` : `${payeeOf(payment)} is on the list`
  if (transfers.some(({ token }) => token === '')) return 'a transfer does not name its token'
  const used = [...calls.map(({ contract }) => contract), ...transfers.map(({ token }) => token)]
  const denied = used.find((one) => one && addresses.some((address) => same(address, one)))
  if (denied) return `${denied} is on the list`
  // What an unknown call does with an address cannot be told, so it must not be given one that is denied.
  for (const call of calls.filter(({ decoded }) => !decoded)) {
    const text = textOfInput(call)
    const named = addresses.find((address) => address.startsWith('0x') && text.includes(normal(address).slice(2)))
    if (named) return `${nameOf(call)} is given ${named}, which is on the list`
  }
  return unreadable(given, (call) => !call.decoded && call.unbounded)
}

export function methodSelector(rule: RuleOf<'method_selector'>, { calls, address }: Case): string | undefined {
  for (const call of calls) {
    const found = listing(rule, call, { address, anyContract: true })
    if (found === false) return `${nameOf(call)} is not on the list`
    if (found !== true) return `the argument ${found} of ${nameOf(call)} is not allowed`
  }
  return undefined
}

/** With `denyByDefault`: the first thing that the request does and that no rule provides for. */
export function unprovidedFor(given: Case): string | undefined {
  const { transfers, calls, rules, intent, address, isKnown, isVouchedFor } = given
  const provides = (rule: Rule, one: Transfer): boolean => {
    if (rule.type === 'allowlist') return rule.addresses.length > 0 || rule.allow_empty
    if (!sees(rule, one) || (rule.payees && !goesTo(rule.payees, one))) return false
    if (rule.type === 'token_limit') return same(rule.token, one.token)
    return rule.type === 'value_limit' && one.token === undefined
  }
  const isListed = (call: Call): boolean =>
    rules.some(
      (rule) => rule.type === 'method_selector' && listing(rule, call, { address, anyContract: true }) === true,
    )
  // A call with no contract is a Cosmos message. One that spends is judged by its transfers, and a vote has none.
  const isProvidedFor = (call: Call): boolean =>
    isVouchedFor(call) ||
    (call.decoded && (isListed(call) || (call.contract ? isKnown(call.contract) : Boolean(call.unbounded))))

  const payment = transfers.find((one) => !isHarmless(given, one) && !rules.some((rule) => provides(rule, one)))
  const call = calls.find((call) => !isProvidedFor(call))
  if (payment) return `no limit or allowlist provides for sending ${payment.token ?? 'coin'} to ${payeeOf(payment)}`
  if (call) return `no rule provides for ${nameOf(call)}`
  return intent.maxFee && !hasFeeBound(given) ? 'no fee_cap with max_fee, and no fee_limit, bounds its fee' : undefined
}
