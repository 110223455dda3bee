import { type Hex, toHex } from '../evm/address.js'
import type { EvmAuthorization, EvmTransaction } from '../evm/transaction.js'
import type { TypedData } from '../evm/typed-data.js'
import { bytesToBigInt, concat } from '../internal/bytes.js'
import type { Call, Intent, Transfer } from './intent.js'

/** By selector: which argument receives or may take tokens. The next is the amount. */
const TOKEN_RECIPIENTS: Readonly<Record<Hex, number>> = {
  '0xa9059cbb': 0, // transfer
  '0x095ea7b3': 0, // approve
  '0x39509351': 0, // increaseAllowance
  '0x23b872dd': 1, // transferFrom
}

/** Reads as the most lenient token would, so that padded, cut or dirty arguments cannot hide an amount from a limit. */
function tokenTransferOf(token: Hex, data: Uint8Array): Transfer | undefined {
  const argument = TOKEN_RECIPIENTS[toHex(data.subarray(0, 4))]
  if (argument === undefined) return undefined
  const start = 4 + 32 * argument
  const words = concat([data.subarray(start, start + 64), new Uint8Array(64)])
  return { token, to: toHex(words.subarray(12, 32)), amount: bytesToBigInt(words.subarray(32, 64)) }
}

const isOwn = (contract: string | undefined, address: string): boolean => contract === address.toLowerCase()

/** Delegating to the zero address ends a delegation. */
const delegationsIn = (authorizations: readonly EvmAuthorization[]): Call[] =>
  authorizations.flatMap(({ address }) =>
    BigInt(address) === 0n ? [] : { contract: address, method: 'delegate', decoded: false, unbounded: true },
  )

/** What a transaction does when the account at `address` sends it. */
export function evmTransactionIntent(transaction: EvmTransaction, address: string): Intent {
  const { chainId, to, value, data, gas, maxFeePerGas } = transaction
  const tokens = to && tokenTransferOf(to, data)
  const isCall = !to || data.length > 0
  const call: Call = {
    contract: to,
    method: to ? toHex(data.subarray(0, 4)) : 'create',
    decoded: Boolean(tokens),
    // An account that has delegated obeys calls from itself.
    unbounded: isOwn(to, address) || undefined,
  }
  return {
    chainId: String(chainId),
    transfers: [...(value > 0n || !isCall ? [{ to: to ?? '', amount: value }] : []), ...(tokens ? [tokens] : [])],
    calls: [...(isCall ? [call] : []), ...delegationsIn(transaction.authorizationList)],
    maxFee: gas * maxFeePerGas,
    maxFeePerGas,
  }
}

/** What an EIP-7702 authorization does: it gives a contract the whole account. */
export const evmAuthorizationIntent = (authorization: EvmAuthorization): Intent => ({
  chainId: String(authorization.chainId),
  calls: delegationsIn([authorization]),
})

/** Safe and ERC-4337 accounts take a personal signature over a hash as an order, so such a message is an unknown call. */
export const evmMessageIntent = (message: Uint8Array): Intent =>
  message.length === 32 ? { calls: [{ method: 'sign_hash', decoded: false }] } : {}

type Grant = { token: string; amount: bigint }
/** The fields of all the known types. Each reader takes only those of its own. */
type Fields = { spender: string; to: string; value: bigint; allowed: boolean } & Record<
  'details' | 'permitted',
  Grant | Grant[]
>
type Reader = (message: Fields, token: string) => Transfer[]

const ofPermit2: Reader = ({ spender, details, permitted }) =>
  [details ?? permitted].flat().map(({ token, amount }) => ({ token, amount, to: spender }))
const ofEip3009: Reader = ({ to, value }, token) => [{ token, to, amount: value }]

const DETAILS = 'PermitDetails(address token,uint160 amount,uint48 expiration,uint48 nonce)'
const PERMISSIONS = 'TokenPermissions(address token,uint256 amount)'
const EIP_3009 = '(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)'

/** A contract accepts a permit only under its exact type, so the type tells what the fields mean. */
const permitReaders = (): Record<string, Reader> => ({
  'Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)': ({ spender, value }, token) => [
    { token, to: spender, amount: value },
  ],
  'Permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed)': ({ spender, allowed }, token) => [
    { token, to: spender, amount: allowed ? 2n ** 256n - 1n : 0n },
  ],
  [`PermitSingle(PermitDetails details,address spender,uint256 sigDeadline)${DETAILS}`]: ofPermit2,
  [`PermitBatch(PermitDetails[] details,address spender,uint256 sigDeadline)${DETAILS}`]: ofPermit2,
  [`PermitTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline)${PERMISSIONS}`]:
    ofPermit2,
  [`PermitBatchTransferFrom(TokenPermissions[] permitted,address spender,uint256 nonce,uint256 deadline)${PERMISSIONS}`]:
    ofPermit2,
  [`TransferWithAuthorization${EIP_3009}`]: ofEip3009,
  [`ReceiveWithAuthorization${EIP_3009}`]: ofEip3009,
})

/** What EIP-712 data allows. Permits are read: EIP-2612's, DAI's, Permit2's and EIP-3009's. */
export function evmTypedDataIntent({ domain, primaryType, encodedType, message }: TypedData, address: string): Intent {
  const contract = typeof domain.verifyingContract === 'string' ? domain.verifyingContract : undefined
  const transfers = contract === undefined ? undefined : permitReaders()[encodedType]?.(message as Fields, contract)
  return {
    chainId: String(typeof domain.chainId === 'bigint' ? domain.chainId : 0n),
    transfers,
    calls: [
      { contract, method: primaryType, decoded: Boolean(transfers), unbounded: isOwn(contract, address) || undefined },
    ],
  }
}
