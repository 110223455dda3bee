import { newReadingBudget } from '../evm/abi.js'
import { type Hex, toHex } from '../evm/address.js'
import { bytesToBigInt, concat } from '../internal/bytes.js'
import { callsWrappedIn, type EvmCall } from './evm-wrappers.js'
import type { Call, Transfer } from './intent.js'

const MAX_DEPTH = 8
const MAX_CALLS = 4096

/** A Safe's `approveHash` agrees to a transaction of which only the hash is shown. */
const APPROVE_HASH = '0xd4d9bdcd'

/** By selector: which argument receives or may take tokens. The next is the amount. Without `token` it is the contract. */
const TOKEN_METHODS: Readonly<Record<Hex, { to: number; token?: number; isAllowance?: boolean }>> = {
  '0xa9059cbb': { to: 0 }, // transfer
  '0x095ea7b3': { to: 0, isAllowance: true }, // approve
  '0x39509351': { to: 0, isAllowance: true }, // increaseAllowance
  '0x23b872dd': { to: 1 }, // transferFrom
  '0x87517c45': { to: 1, token: 0, isAllowance: true }, // Permit2's approve
}

/** Reads as the most lenient token would, so that padded, cut or dirty arguments cannot hide an amount from a limit. */
function tokenTransferOf(contract: Hex, data: Uint8Array): Transfer | undefined {
  const method = TOKEN_METHODS[toHex(data.subarray(0, 4))]
  if (!method) return undefined
  const words = concat([data.subarray(4, 100), new Uint8Array(96)])
  const wordAt = (place: number): Uint8Array => words.subarray(32 * place, 32 * place + 32)
  const addressAt = (place: number): Hex => toHex(wordAt(place).subarray(12))
  return {
    token: method.token === undefined ? contract : addressAt(method.token),
    to: addressAt(method.to),
    amount: bytesToBigInt(wordAt(method.to + 1)),
    isAllowance: method.isAllowance,
  }
}

/** A call that could do anything with an account. Rules about content refuse it, unless a rule names it. */
export const unboundedCall = (method: string, contract?: string): Call => ({
  contract,
  method,
  decoded: false,
  unbounded: true,
})

/** Everything that `first` does when `sender` makes it, through every wrapper. `own` is the key's address. */
export function effectsOf(first: EvmCall, sender: string, own: string): { transfers: Transfer[]; calls: Call[] } {
  const transfers: Transfer[] = []
  const calls: Call[] = []
  const budget = newReadingBudget()
  let visits = 0

  function visitAll(inner: EvmCall[] | 'unreadable', account: string, depth: number): void {
    if (inner !== 'unreadable') visits += inner.length
    // It has no contract, so naming the wrapper in a rule does not let through what the wrapper hides.
    if (inner === 'unreadable' || depth > MAX_DEPTH || visits > MAX_CALLS) calls.push(unboundedCall('unreadable_calls'))
    else for (const call of inner) visit(call, account, depth)
  }

  function visit({ to, value = 0n, data, operation, gasPrice }: EvmCall, account: string, depth: number): void {
    const method = toHex(data.subarray(0, 4))
    if (gasPrice) calls.push(unboundedCall('refund', account))
    if (operation) {
      calls.push(unboundedCall('delegatecall', to))
      const batch = callsWrappedIn(data, budget)
      if (batch) visitAll(batch, account, depth + 1)
      return
    }
    // The latest MultiSend takes the zero address for the account itself.
    if (depth > 0 && data.length > 0 && BigInt(to) === 0n) calls.push(unboundedCall('unreadable_calls'))

    const from = account === own ? undefined : account
    const inner = callsWrappedIn(data, budget)
    const passedOn = Array.isArray(inner)
      ? inner.reduce((sum, call) => sum + (call.operation ? 0n : (call.value ?? 0n)), 0n)
      : 0n
    if (value > 0n || data.length === 0)
      transfers.push({ to, amount: value, from, isPassedOn: (value > 0n && passedOn >= value) || undefined })
    if (data.length === 0) return

    const tokens = tokenTransferOf(to, data)
    if (tokens) transfers.push({ ...tokens, from })
    // An account obeys calls from itself, and so does a key that has delegated.
    const unbounded = !inner && (to === account || to === own || method === APPROVE_HASH)
    const decoded = Boolean(tokens ?? inner) && !unbounded
    calls.push({ contract: to, method, decoded, unbounded: unbounded || undefined, from, input: () => data })
    if (inner) visitAll(inner, to, depth + 1)
  }

  visit(first, sender, 0)
  return { transfers, calls }
}
