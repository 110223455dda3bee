import { base64 } from '@scure/base'
import { concat, requireBytes, uint64Bytes, utf8 } from '../../internal/bytes.js'
import { sha256 } from '../../internal/sha256.js'
import type { PacketContent } from '../../tss/index.js'
import { inRange, invalidField, MAX_INT64, MAX_UINT32, uint32Bytes } from '../fields.js'
import { ratesOf } from '../rates.js'
import type { PriceTransaction } from '../transaction.js'
import { contractIdOf } from './strkey.js'

/** The arms of Stellar's XDR unions that are used here. */
const ARM = {
  absent: 0,
  present: 1,
  ed25519Key: 0,
  timeBounds: 1,
  noMemo: 0,
  invokeHostFunction: 24,
  invokeContract: 0,
  sourceAccountCredentials: 0,
  accountAddress: 0,
  contractAddress: 1,
  u64Value: 5,
  symbolValue: 15,
  vecValue: 16,
  addressValue: 18,
  transactionEnvelope: 2,
} as const

const VALID_FOR_SECONDS = 300
const MAX_PASSPHRASE_CHARACTERS = 256
const RATE_RULES = { symbol: { pattern: /^\w{1,32}$/, expected: 'letters, digits and underscores' } }

/** What a simulation says that a call needs. */
export interface SorobanResources {
  /** A `SorobanTransactionData` in XDR. */
  transactionData: Uint8Array
  /** In stroops. */
  minResourceFee: bigint
}

/** What {@link buildSorobanTransaction} takes. */
export interface SorobanFields {
  packet: PacketContent
  /** The source account's Ed25519 key. */
  publicKey: Uint8Array
  /** `C…` */
  contractAddress: string
  /** The inclusion fee, in stroops. The resource fee is added to it. */
  fee: bigint
  /** The transaction's own: one more than the account's. */
  sequence: bigint
  networkPassphrase: string
  /** Milliseconds since 1970. The transaction is good for five minutes from then. */
  nowMs: number
}

/** A number is an arm or a length, of 32 bits. */
const xdr = (...parts: (number | Uint8Array)[]): Uint8Array =>
  concat(parts.map((part) => (typeof part === 'number' ? uint32Bytes(part) : part)))
const list = (...items: Uint8Array[]): Uint8Array => xdr(items.length, ...items)
const opaque = (bytes: Uint8Array): Uint8Array => xdr(bytes.length, bytes, new Uint8Array(-bytes.length & 3))
const u64Value = (value: bigint): Uint8Array => xdr(ARM.u64Value, uint64Bytes(value))
const vecValue = (items: Uint8Array[]): Uint8Array => xdr(ARM.vecValue, ARM.present, list(...items))

function relayOperation({ packet, publicKey, contractAddress }: SorobanFields): Uint8Array {
  const contract = xdr(ARM.contractAddress, contractIdOf(contractAddress))
  const rates = ratesOf(packet.signals, RATE_RULES).map(({ symbol, price }) =>
    vecValue([xdr(ARM.symbolValue, opaque(utf8(symbol))), u64Value(price)]),
  )
  const from = xdr(ARM.addressValue, ARM.accountAddress, ARM.ed25519Key, publicKey)
  const args = list(from, vecValue(rates), u64Value(packet.createdAt), u64Value(packet.sequence))
  const call = xdr(ARM.invokeContract, contract, opaque(utf8('relay')), args)
  const authorization = xdr(ARM.sourceAccountCredentials, call, list())
  return xdr(ARM.absent, ARM.invokeHostFunction, call, list(authorization))
}

function transactionBytes(fields: SorobanFields, resources?: SorobanResources): Uint8Array {
  const { publicKey, fee, sequence, networkPassphrase, nowMs } = fields
  requireBytes('publicKey', publicKey, 32)
  if (!networkPassphrase || networkPassphrase.length > MAX_PASSPHRASE_CHARACTERS) {
    throw invalidField('networkPassphrase', `text of 1 to ${MAX_PASSPHRASE_CHARACTERS} characters`)
  }
  const resourceFee = inRange('resources.minResourceFee', resources?.minResourceFee ?? 0n, MAX_UINT32)
  return xdr(
    xdr(ARM.ed25519Key, publicKey),
    uint32Bytes(inRange('fee', fee, MAX_UINT32 - resourceFee) + resourceFee),
    uint64Bytes(inRange('sequence', sequence, MAX_INT64)),
    xdr(ARM.timeBounds, uint64Bytes(0n), uint64Bytes(BigInt(Math.floor(nowMs / 1000) + VALID_FOR_SECONDS))),
    ARM.noMemo,
    list(relayOperation(fields)),
    resources ? xdr(ARM.present, resources.transactionData) : ARM.absent,
  )
}

const envelopeOf = (transaction: Uint8Array, ...signatures: Uint8Array[]): string =>
  base64.encode(xdr(ARM.transactionEnvelope, transaction, list(...signatures)))

export const unsignedEnvelope = (fields: SorobanFields): string => envelopeOf(transactionBytes(fields))

/**
 * A `relay` call with the packet's prices in USD. Signed, it is the base64 envelope that `sendTransaction` takes.
 * @throws `feeds/invalid-field`, `feeds/unfit-prices`
 * @example
 * import { buildSorobanTransaction, simulateSoroban } from 'ringsum/feeds/soroban'
 *
 * const resources = await simulateSoroban({ ...fields, rpcUrls })
 * const transaction = buildSorobanTransaction({ ...fields, resources })
 */
export function buildSorobanTransaction(
  fields: SorobanFields & { resources: SorobanResources },
): PriceTransaction<string> {
  const { publicKey, networkPassphrase, fee, resources } = fields
  const transaction = transactionBytes(fields, resources)
  return {
    curve: 'ed25519',
    digest: sha256(xdr(sha256(utf8(networkPassphrase)), ARM.transactionEnvelope, transaction)),
    maxFee: fee + resources.minResourceFee,
    withSignature: (signature) => envelopeOf(transaction, xdr(publicKey.subarray(-4), opaque(signature))),
  }
}
