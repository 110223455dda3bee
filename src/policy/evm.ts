import type { EvmAuthorization, EvmTransaction } from '../evm/transaction.js'
import { effectsOf, unboundedCall } from './evm-calls.js'
import type { Call, Intent } from './intent.js'

const GAS_PER_BLOB = 131_072n

/** Delegating to the zero address ends a delegation. */
const delegationsIn = (authorizations: readonly EvmAuthorization[]): Call[] =>
  authorizations.flatMap(({ address }) => (BigInt(address) === 0n ? [] : unboundedCall('delegate', address)))

/** What a transaction does when the account at `address` sends it, with the calls inside a Safe's, a smart account's or Multicall3's. */
export function evmTransactionIntent(transaction: EvmTransaction, address: string): Intent {
  const { chainId, nonce, to, value, data, gas, maxFeePerGas } = transaction
  const { blobVersionedHashes = [], maxFeePerBlobGas = 0n } = transaction
  const own = address.toLowerCase()
  const { transfers, calls } = to
    ? effectsOf({ to, value, data }, own, own)
    : { transfers: value > 0n ? [{ to: '', amount: value }] : [], calls: [{ method: 'create', decoded: false }] }
  return {
    chainId: String(chainId),
    transfers,
    calls: [...calls, ...delegationsIn(transaction.authorizationList)],
    maxFee: gas * maxFeePerGas + BigInt(blobVersionedHashes.length) * GAS_PER_BLOB * maxFeePerBlobGas,
    maxFeePerGas,
    slot: `${chainId}/${nonce}`,
  }
}

/** What an EIP-7702 authorization does: it gives a contract the whole account. */
export const evmAuthorizationIntent = (authorization: EvmAuthorization): Intent => ({
  chainId: String(authorization.chainId),
  calls: delegationsIn([authorization]),
})

/** Safe and ERC-4337 accounts take a personal signature over a hash as an order, so such a message could spend anything. */
export const evmMessageIntent = (message: Uint8Array): Intent =>
  message.length === 32 ? { calls: [unboundedCall('sign_hash')] } : {}
