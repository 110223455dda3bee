import { type Hex, toHex } from '../evm/address.js'
import type { TypedData } from '../evm/typed-data.js'
import { bytesFrom } from '../evm/values.js'
import { bytesToBigInt } from '../internal/bytes.js'
import { effectsOf, unboundedCall } from './evm-calls.js'
import type { Intent } from './intent.js'

type Grant = { token: string; amount: bigint }
/** The fields of all the known types. Each reader takes only those of its own. */
type Fields = { allowed: boolean } & Record<'details' | 'permitted', Grant | Grant[]> &
  Record<'spender' | 'to' | 'sender', Hex> &
  Record<'value' | 'operation' | 'gasPrice' | 'preVerificationGas', bigint> &
  Record<'data' | 'initCode' | 'callData' | 'accountGasLimits' | 'gasFees' | 'paymasterAndData', Hex>
type Reader = (message: Fields, contract: Hex, own: string) => Intent

const allowance = (token: string, to: string, amount: bigint): Intent => ({
  transfers: [{ token, to, amount, isAllowance: true }],
})
const ofEip2612: Reader = ({ spender, value }, token) => allowance(token, spender, value)
const ofDai: Reader = ({ spender, allowed }, token) => allowance(token, spender, allowed ? 2n ** 256n - 1n : 0n)
const ofEip3009: Reader = ({ to, value }, token) => ({ transfers: [{ token, to, amount: value }] })
const ofPermit2Allowance: Reader = ({ spender, details }) => ({
  transfers: [details].flat().map(({ token, amount }) => ({ token, amount, to: spender, isAllowance: true })),
})
const ofPermit2Transfer: Reader = ({ spender, permitted }) => ({
  transfers: [permitted].flat().map(({ token, amount }) => ({ token, amount, to: spender })),
})

const ofSafe: Reader = ({ to, value, data, operation, gasPrice }, safe, own) =>
  effectsOf({ to, value, data: bytesFrom('data', data), operation, gasPrice }, safe, own)

const halvesOf = (word: Hex): [bigint, bigint] => [BigInt(word) >> 128n, BigInt.asUintN(128, BigInt(word))]

/** ERC-4337 from version 0.8. Earlier versions have a hash signed, which tells nothing. */
const ofUserOperation: Reader = (message, _entryPoint, own) => {
  const { sender, preVerificationGas } = message
  const [data, init] = [bytesFrom('callData', message.callData), bytesFrom('initCode', message.initCode)]
  const paymaster = bytesFrom('paymasterAndData', message.paymasterAndData).subarray(0, 20)
  const isSponsored = paymaster.length === 20 && bytesToBigInt(paymaster) > 0n
  const [[verificationGas, callGas], [, maxFeePerGas]] = [halvesOf(message.accountGasLimits), halvesOf(message.gasFees)]
  const { transfers, calls } = effectsOf({ to: sender, data }, sender, own)
  // An address alone is the delegate of an EIP-7702 account. What follows one is run before the operation.
  if (init.length > 20) calls.push(unboundedCall('init', toHex(init.subarray(0, 20))))
  if (isSponsored) calls.push({ contract: toHex(paymaster), method: 'paymaster', decoded: true })
  const maxFee = isSponsored ? 0n : (verificationGas + callGas + preVerificationGas) * maxFeePerGas
  return { transfers, calls, maxFee, maxFeePerGas, feeGoesToSubmitter: maxFee > 0n }
}

const DETAILS = 'PermitDetails(address token,uint160 amount,uint48 expiration,uint48 nonce)'
const PERMISSIONS = 'TokenPermissions(address token,uint256 amount)'
const PERMIT2_TRANSFER = 'permitted,address spender,uint256 nonce,uint256 deadline'
const EIP_3009 = '(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)'
const safeType = (baseGas: string): string =>
  `SafeTx(address to,uint256 value,bytes data,uint8 operation,uint256 safeTxGas,uint256 ${baseGas},uint256 gasPrice,address gasToken,address refundReceiver,uint256 nonce)`
const USER_OPERATION =
  'PackedUserOperation(address sender,uint256 nonce,bytes initCode,bytes callData,bytes32 accountGasLimits,uint256 preVerificationGas,bytes32 gasFees,bytes paymasterAndData)'

/** A contract accepts a signature only under its exact type, so the type tells what the fields mean. */
const readers = (): Record<string, Reader> => ({
  'Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)': ofEip2612,
  'Permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed)': ofDai,
  [`PermitSingle(PermitDetails details,address spender,uint256 sigDeadline)${DETAILS}`]: ofPermit2Allowance,
  [`PermitBatch(PermitDetails[] details,address spender,uint256 sigDeadline)${DETAILS}`]: ofPermit2Allowance,
  [`PermitTransferFrom(TokenPermissions ${PERMIT2_TRANSFER})${PERMISSIONS}`]: ofPermit2Transfer,
  [`PermitBatchTransferFrom(TokenPermissions[] ${PERMIT2_TRANSFER})${PERMISSIONS}`]: ofPermit2Transfer,
  [`TransferWithAuthorization${EIP_3009}`]: ofEip3009,
  [`ReceiveWithAuthorization${EIP_3009}`]: ofEip3009,
  [safeType('baseGas')]: ofSafe,
  [safeType('dataGas')]: ofSafe,
  [USER_OPERATION]: ofUserOperation,
})

/** The spender chooses the rest of such a type. Whatever it is, the spender may take what is permitted. */
const hasWitness = (type: string): boolean =>
  type.includes(`)${PERMISSIONS}`) &&
  (type.startsWith(`PermitWitnessTransferFrom(TokenPermissions ${PERMIT2_TRANSFER},`) ||
    type.startsWith(`PermitBatchWitnessTransferFrom(TokenPermissions[] ${PERMIT2_TRANSFER},`))

/** An order to an account has room for call data, as zkSync's transactions, forwarded calls and delegations do. */
const carriesBytes = (type: string): boolean => /[(,]bytes[ []/.test(type)

/**
 * What EIP-712 data allows. It reads the permits of EIP-2612, DAI, Permit2 and EIP-3009, and goes inside a Safe's
 * transactions and ERC-4337's user operations.
 */
export function evmTypedDataIntent(typedData: TypedData, address: string): Intent {
  const { domain, primaryType: method, encodedType, message } = typedData
  const own = address.toLowerCase()
  const contract = typeof domain.verifyingContract === 'string' ? (domain.verifyingContract as Hex) : undefined
  const reader = hasWitness(encodedType) ? ofPermit2Transfer : readers()[encodedType]
  const read = contract === undefined ? undefined : reader?.(message as Fields, contract, own)
  const unbounded = contract === own || (!read && carriesBytes(encodedType)) || undefined
  return {
    chainId: String(typeof domain.chainId === 'bigint' ? domain.chainId : 0n),
    ...read,
    calls: [{ contract, method, decoded: Boolean(read), unbounded, input: () => typedData }, ...(read?.calls ?? [])],
  }
}
