import { type AbiFunction, decodeAbi, parseAbiFunction, type ReadingBudget } from '../evm/abi.js'
import { type Hex, toHex } from '../evm/address.js'
import { bytesToBigInt, NO_BYTES } from '../internal/bytes.js'

// The methods by which one contract is told to call others: a Safe's, a smart account's, and Multicall3's.

/** One call in the EVM. */
export interface EvmCall {
  to: Hex
  value?: bigint
  data: Uint8Array
  /** As a Safe numbers them: 0 is a call, and 1 runs the code at `to` as the caller's own. */
  operation?: bigint
  /** A Safe's. With any but 0, it repays whoever submits the call. */
  gasPrice?: bigint
}

/** The arguments of all the wrappers. Each reader takes only those of its own. */
type Arguments = EvmCall & {
  calls: EvmCall[]
  targets: Hex[]
  values?: bigint[]
  inputs: Uint8Array[]
  mode: Uint8Array
}

/** Gives nothing if the calls cannot be told. */
type Reader = (given: Arguments, budget: ReadingBudget) => EvmCall[] | undefined

const SAFE_CALL = 'address to, uint256 value, bytes data, uint8 operation'
const SAFE_REFUND = 'uint256 safeTxGas, uint256 baseGas, uint256 gasPrice, address gasToken, address refundReceiver'
const PLAIN_CALLS = '(address to, bytes data)[] calls'
const PAID_CALLS = '(address to, uint256 value, bytes data)[] calls'

const one: Reader = (call) => [call]
const listed: Reader = ({ calls }) => calls
const zipped: Reader = ({ targets, values = [], inputs }) =>
  targets.map((to, i) => ({ to, value: values[i], data: inputs[i] ?? NO_BYTES }))

/** ERC-7579 and ERC-7821: the mode's first byte tells one call from a batch, and its second whether a failure reverts. */
const byMode: Reader = ({ mode, data }, budget) => {
  if (mode.subarray(2).some(Boolean) || (mode[1] as number) > 1) return undefined
  if (mode[0] === 1)
    return decodeAbi(parseAbiFunction(`batch(${PAID_CALLS})`).inputs, data, budget)?.calls as EvmCall[] | undefined
  if (mode[0] !== 0 || data.length < 52) return undefined
  return [{ to: toHex(data.subarray(0, 20)), value: bytesToBigInt(data.subarray(20, 52)), data: data.subarray(52) }]
}

/** MultiSend packs each call as an operation of 1 byte, an address, a value, the data's length and the data. */
const unpacked: Reader = ({ data }) => {
  const calls: EvmCall[] = []
  for (let rest = data; rest.length > 0; ) {
    const end = 85 + Number(bytesToBigInt(rest.subarray(53, 85)))
    if (end > rest.length) return undefined
    const [operation, value] = [BigInt(rest[0] as number), bytesToBigInt(rest.subarray(21, 53))]
    calls.push({ operation, to: toHex(rest.subarray(1, 21)), value, data: rest.subarray(85, end) })
    rest = rest.subarray(end)
  }
  return calls
}

const readers = (): Record<string, Reader> => ({
  [`execTransaction(${SAFE_CALL}, ${SAFE_REFUND}, bytes signatures)`]: one,
  [`execTransactionFromModule(${SAFE_CALL})`]: one,
  [`execTransactionFromModuleReturnData(${SAFE_CALL})`]: one,
  [`executeUserOp(${SAFE_CALL})`]: one,
  [`executeUserOpWithErrorString(${SAFE_CALL})`]: one,
  'multiSend(bytes data)': unpacked,

  'execute(address to, uint256 value, bytes data)': one,
  'execute(bytes32 mode, bytes data)': byMode,
  [`executeBatch(${PAID_CALLS})`]: listed,
  'executeBatch(address[] targets, bytes[] inputs)': zipped,
  'executeBatch(address[] targets, uint256[] values, bytes[] inputs)': zipped,

  [`aggregate(${PLAIN_CALLS})`]: listed,
  [`blockAndAggregate(${PLAIN_CALLS})`]: listed,
  [`tryAggregate(bool requireSuccess, ${PLAIN_CALLS})`]: listed,
  [`tryBlockAndAggregate(bool requireSuccess, ${PLAIN_CALLS})`]: listed,
  'aggregate3((address to, bool allowFailure, bytes data)[] calls)': listed,
  'aggregate3Value((address to, bool allowFailure, uint256 value, bytes data)[] calls)': listed,
})

/** Parsing and hashing the signatures costs more than the rest of a decision, so it is done once, when first needed. */
let wrappers: Map<string, AbiFunction & { read: Reader }> | undefined

/** The calls that `data` asks a contract to make. It gives nothing if the method is not a wrapper. */
export function callsWrappedIn(data: Uint8Array, budget: ReadingBudget): EvmCall[] | 'unreadable' | undefined {
  wrappers ??= new Map(
    Object.entries(readers()).map(([signature, read]) => {
      const parsed = parseAbiFunction(signature)
      return [parsed.selector, { ...parsed, read }]
    }),
  )
  const wrapper = wrappers.get(toHex(data.subarray(0, 4)))
  if (!wrapper) return undefined
  const given = decodeAbi(wrapper.inputs, data.subarray(4), budget)
  return (given && wrapper.read(given as unknown as Arguments, budget)) ?? 'unreadable'
}
