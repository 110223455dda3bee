import type { PolicyRequest, Transfer } from './intent.js'
import type { RuleScope } from './rules.js'

/** Hex and bech32 have no letter case; base58 and denominations have. */
export const normal = (text: string): string => (/^0[xX]|^[A-Z]+1[A-Z0-9]{38,}$/.test(text) ? text.toLowerCase() : text)
export const same = (a: string | undefined, b: string | undefined): boolean => normal(a ?? '') === normal(b ?? '')

export const familyOf = (operation: string): string => operation.split('.')[0] as string

/** Whether the transfer is sure to reach one of these. An address abroad counts only together with its channel. */
export const goesTo = (addresses: readonly string[], { to, channel, isOwnedBy }: Transfer): boolean =>
  addresses.some((address) =>
    channel === undefined ? same(address, to) || isOwnedBy?.(address) : address === `${channel}/${normal(to)}`,
  )

/** Whether the transfer could reach one of these, or use a channel among them. */
export const mayGoTo = (addresses: readonly string[], transfer: Transfer): boolean =>
  Boolean(transfer.isUnresolved) ||
  goesTo(addresses, transfer) ||
  addresses.some((address) => same(address, transfer.to) || address === transfer.channel)

export const hasPayees = ({ payees, except_payees }: RuleScope): boolean => Boolean(payees ?? except_payees)

/** Where the payee is in doubt, a rule sees the transfer. */
export const sees = ({ payees, except_payees = [] }: RuleScope, transfer: Transfer): boolean =>
  (!payees || mayGoTo(payees, transfer)) && !goesTo(except_payees, transfer)

/**
 * Whether a rule is for a request's caller and chain. It is `perhaps` if the request does not tell, as when a signature
 * is good on every chain. Such a rule can refuse the request, and cannot vouch for it.
 */
export function reachOf({ callers, chains }: RuleScope, request: PolicyRequest): 'surely' | 'perhaps' | 'no' {
  const { caller, operation, intent } = request
  const family = familyOf(operation)
  const isOnAnyEvmChain = family === 'evm' && (intent.chainId ?? '0') === '0'
  const isForCaller = !callers || (caller !== undefined && callers.includes(caller))
  const isOnChain = !chains || chains.some((chain) => chain === family || chain === intent.chainId)
  if (isForCaller && isOnChain) return 'surely'
  const mayBeOnChain = isOnChain || intent.blind || (isOnAnyEvmChain && chains?.some((chain) => /^\d+$/.test(chain)))
  return (isForCaller || caller === undefined) && mayBeOnChain ? 'perhaps' : 'no'
}
