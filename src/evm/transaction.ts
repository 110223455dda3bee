import { keccak_256 } from '@noble/hashes/sha3.js'
import { RLP, type RLPInput } from 'micro-eth-signer/core/rlp.js'
import { bytesToBigInt, concat, equalBytes, NO_BYTES } from '../internal/bytes.js'
import type { Signer } from '../keys/signer.js'
import { type Hex, toHex } from './address.js'
import { addressFrom, bytesFrom, invalid, listFrom, objectFrom, quantityFrom } from './values.js'

const AUTHORIZATION_MAGIC = 0x05

/** Leave for the code at `address` to act as an account (EIP-7702). Chain 0 is every chain. */
export interface EvmAuthorization {
  chainId: bigint
  address: Hex
  nonce: bigint
}

/** A whole, unsigned transaction. Addresses are in lower case. */
export interface EvmTransaction {
  type: 0 | 1 | 2 | 3 | 4
  chainId: bigint
  nonce: bigint
  gas: bigint
  /** For types 0 and 1, the gas price. */
  maxFeePerGas: bigint
  /** From type 2 on. */
  maxPriorityFeePerGas?: bigint
  /** None to create a contract. */
  to?: Hex
  value: bigint
  data: Uint8Array
  accessList: readonly { address: Hex; storageKeys: readonly Uint8Array[] }[]
  authorizationList: readonly (EvmAuthorization & { yParity: bigint; r: bigint; s: bigint })[]
  /** Only for type 3. */
  maxFeePerBlobGas?: bigint
  /** Only for type 3. The blobs themselves are not signed. */
  blobVersionedHashes?: readonly Uint8Array[]
}

/** A transaction as a node takes it. */
export interface SignedEvmTransaction {
  raw: Uint8Array
  hash: Hex
  /** `r ‖ s ‖ parity` */
  signature: Uint8Array
  /** EIP-155's for type 0, and the parity for the others. */
  v: bigint
}

const AUTHORIZATION_FIELDS = ['chainId', 'address', 'nonce']
const FIELDS = [
  ...['type', 'from', 'chainId', 'nonce', 'gas', 'gasLimit', 'gasPrice', 'maxFeePerGas', 'maxPriorityFeePerGas'],
  ...['to', 'value', 'data', 'input', 'accessList', 'authorizationList', 'maxFeePerBlobGas', 'blobVersionedHashes'],
]

const authorizationOf = (name: string, { chainId, address, nonce }: Record<string, unknown>): EvmAuthorization => ({
  chainId: quantityFrom(`${name}.chainId`, chainId),
  address: addressFrom(`${name}.address`, address),
  nonce: quantityFrom(`${name}.nonce`, nonce, 64),
})

/** Reads `{ chainId, address, nonce }`. @throws `evm/invalid-request` */
export const parseEvmAuthorization = (json: unknown): EvmAuthorization =>
  authorizationOf('authorization', objectFrom('authorization', json, AUTHORIZATION_FIELDS))

function signedAuthorizationFrom(json: unknown, i: number): EvmTransaction['authorizationList'][number] {
  const name = `authorizationList[${i}]`
  const given = objectFrom(name, json, [...AUTHORIZATION_FIELDS, 'yParity', 'v', 'r', 's'])
  const parity = quantityFrom(`${name}.yParity`, given.yParity ?? given.v, 8)
  const [r, s] = [quantityFrom(`${name}.r`, given.r), quantityFrom(`${name}.s`, given.s)]
  return { ...authorizationOf(name, given), yParity: parity === 27n || parity === 28n ? parity - 27n : parity, r, s }
}

function accessFrom(json: unknown, i: number): EvmTransaction['accessList'][number] {
  const name = `accessList[${i}]`
  const { address, storageKeys = [] } = objectFrom(name, json, ['address', 'storageKeys'])
  return {
    address: addressFrom(`${name}.address`, address),
    storageKeys: listFrom(`${name}.storageKeys`, storageKeys).map((key) => bytesFrom(`${name}.storageKeys`, key, 32)),
  }
}

function typeOf(given: Record<string, unknown>): EvmTransaction['type'] {
  const hasCaps = 'maxFeePerGas' in given || 'maxPriorityFeePerGas' in given
  const hasBlobs = listFrom('blobVersionedHashes', given.blobVersionedHashes ?? []).length > 0
  const implied = 'authorizationList' in given ? 4 : hasBlobs ? 3 : hasCaps ? 2 : 'accessList' in given ? 1 : 0
  const type = Number(quantityFrom('type', given.type ?? implied, 8)) as EvmTransaction['type']
  if (type > 4) throw invalid('type', 'must be from 0 to 4')
  const foreign = [
    ...(type < 2 ? ['maxFeePerGas', 'maxPriorityFeePerGas'] : ['gasPrice']),
    ...(type === 0 ? ['accessList'] : []),
    ...(type === 3 ? [] : ['maxFeePerBlobGas', 'blobVersionedHashes']),
    ...(type === 4 ? [] : ['authorizationList']),
  ].find((field) => field in given && !(Array.isArray(given[field]) && given[field].length === 0))
  if (foreign) throw invalid(foreign, `does not belong in a transaction of type ${type}`)
  return type
}

function blobFieldsOf(given: Record<string, unknown>): Partial<EvmTransaction> {
  const name = 'blobVersionedHashes'
  const blobVersionedHashes = listFrom(name, given[name] ?? []).map((hash) => bytesFrom(name, hash, 32))
  if (!('to' in given) || blobVersionedHashes.length === 0) throw invalid('type 3', `needs \`to\` and ${name}`)
  return { maxFeePerBlobGas: quantityFrom('maxFeePerBlobGas', given.maxFeePerBlobGas), blobVersionedHashes }
}

/**
 * Reads a transaction as JSON-RPC writes it. It must be whole, and have nothing that its type would leave unsigned.
 * `from` is allowed, and not read.
 * @throws `evm/invalid-request`
 */
export function parseEvmTransaction(json: unknown): EvmTransaction {
  const given = objectFrom('transaction', json, FIELDS)
  const type = typeOf(given)
  const price = type < 2 ? 'gasPrice' : 'maxFeePerGas'
  const transaction: EvmTransaction = {
    type,
    chainId: quantityFrom('chainId', given.chainId, 64),
    nonce: quantityFrom('nonce', given.nonce, 64),
    gas: quantityFrom('gas', given.gas ?? given.gasLimit, 64),
    maxFeePerGas: quantityFrom(price, given[price]),
    maxPriorityFeePerGas: type < 2 ? undefined : quantityFrom('maxPriorityFeePerGas', given.maxPriorityFeePerGas),
    to: 'to' in given ? addressFrom('to', given.to) : undefined,
    value: quantityFrom('value', given.value ?? 0),
    data: bytesFrom('data', given.data ?? given.input ?? NO_BYTES),
    accessList: listFrom('accessList', given.accessList ?? []).map(accessFrom),
    authorizationList: listFrom('authorizationList', given.authorizationList ?? []).map(signedAuthorizationFrom),
    ...(type === 3 && blobFieldsOf(given)),
  }
  const { chainId, gas, data, to, maxFeePerGas, maxPriorityFeePerGas = 0n, authorizationList } = transaction
  if (chainId === 0n) throw invalid('chainId', 'must not be 0, which would make the transaction good on every chain')
  if ('input' in given && !equalBytes(bytesFrom('input', given.input), data))
    throw invalid('input', 'differs from data')
  if ('gasLimit' in given && quantityFrom('gasLimit', given.gasLimit) !== gas)
    throw invalid('gasLimit', 'differs from gas')
  if (maxPriorityFeePerGas > maxFeePerGas) throw invalid('maxPriorityFeePerGas', 'is over maxFeePerGas')
  if (type === 4 && !(to && authorizationList.length > 0)) throw invalid('type 4', 'needs `to` and an authorization')
  return transaction
}

const addressBytes = (address: Hex | undefined): Uint8Array => bytesFrom('address', address ?? NO_BYTES)

function encode(transaction: EvmTransaction, tail: readonly bigint[]): Uint8Array {
  const { type, chainId, nonce, gas, maxFeePerGas, maxPriorityFeePerGas = 0n, to, value, data } = transaction
  const fees = type < 2 ? [maxFeePerGas] : [maxPriorityFeePerGas, maxFeePerGas]
  const common: RLPInput[] = [nonce, ...fees, gas, addressBytes(to), value, data]
  if (type === 0) return RLP.encode([...common, ...tail])
  const access = transaction.accessList.map(({ address, storageKeys }) => [addressBytes(address), [...storageKeys]])
  const authorizations = transaction.authorizationList.map(({ chainId, address, nonce, yParity, r, s }) => [
    ...[chainId, addressBytes(address), nonce],
    ...[yParity, r, s],
  ])
  const { maxFeePerBlobGas = 0n, blobVersionedHashes = [] } = transaction
  const own = type === 3 ? [maxFeePerBlobGas, [...blobVersionedHashes]] : type === 4 ? [authorizations] : []
  return concat([[type], RLP.encode([chainId, ...common, access, ...own, ...tail])])
}

/** The digest that a transaction's sender signs. */
export const hashEvmTransaction = (transaction: EvmTransaction): Uint8Array =>
  keccak_256(encode(transaction, transaction.type === 0 ? [transaction.chainId, 0n, 0n] : []))

/** The digest that an EIP-7702 authorization signs. */
export const hashEvmAuthorization = ({ chainId, address, nonce }: EvmAuthorization): Uint8Array =>
  keccak_256(concat([[AUTHORIZATION_MAGIC], RLP.encode([chainId, addressBytes(address), nonce])]))

export function withSignature(transaction: EvmTransaction, signature: Uint8Array): SignedEvmTransaction {
  const parity = BigInt(signature[64] as number)
  const v = transaction.type === 0 ? transaction.chainId * 2n + 35n + parity : parity
  const raw = encode(transaction, [
    v,
    bytesToBigInt(signature.subarray(0, 32)),
    bytesToBigInt(signature.subarray(32, 64)),
  ])
  return { raw, hash: toHex(keccak_256(raw)), signature, v }
}

/**
 * Signs a transaction with any `Signer`.
 * @example
 * import { parseEvmTransaction, signEvmTransaction } from 'ringsum/evm'
 *
 * const { raw } = await signEvmTransaction({ signer, transaction: parseEvmTransaction(json) })
 */
export async function signEvmTransaction(options: {
  signer: Signer<'secp256k1'>
  transaction: EvmTransaction
  signal?: AbortSignal
}): Promise<SignedEvmTransaction> {
  const { signer, transaction, signal } = options
  return withSignature(transaction, await signer.sign(hashEvmTransaction(transaction), { signal }))
}
