/**
 * Prices as an `OracleSet` of the XRP Ledger.
 * @module ringsum/feeds/xrpl
 */
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { base58xrp } from '@scure/base'
import { concat, uint64Bytes, utf8 } from '../../internal/bytes.js'
import { sha256 } from '../../internal/sha256.js'
import { addressBytesOf } from '../../keys/address.js'
import type { PacketContent } from '../../tss/index.js'
import { inRange, MAX_UINT32, uint32Bytes } from '../fields.js'
import { ratesOf, type UsdRate } from '../rates.js'
import type { PriceTransaction } from '../transaction.js'

/** Each field's header, which is its type and its number. They are written in this order. */
const FIELD = {
  transactionType: [0x12],
  sequence: [0x24],
  lastUpdateTime: [0x2f],
  oracleDocumentId: [0x20, 0x33],
  fee: [0x68],
  signingPubKey: [0x73],
  txnSignature: [0x74],
  assetClass: [0x70, 0x1c],
  provider: [0x70, 0x1d],
  account: [0x81],
  priceDataSeries: [0xf0, 0x18],
  priceData: [0xe0, 0x20],
  assetPrice: [0x30, 0x17],
  scale: [0x04, 0x10],
  baseAsset: [0x01, 0x1a],
  quoteAsset: [0x02, 0x1a],
  objectEnd: [0xe1],
  arrayEnd: [0xf1],
} as const

const ORACLE_SET = [0x00, 0x33]
const SIGNING_PREFIX = 'STX\0'
const POSITIVE_AMOUNT = 0x4000_0000_0000_0000n
/** All the XRP that there is. */
const MAX_DROPS = 100_000_000_000_000_000n
const DECIMALS = 9
const RATE_RULES = {
  most: 10,
  symbol: { pattern: /^(?!USD$)[!-~]{1,20}$/, expected: 'at most 20 ASCII characters, and not USD itself' },
}

/** What {@link buildXrplTransaction} takes. */
export interface XrplFields {
  packet: PacketContent
  /** The account's compressed secp256k1 key. */
  publicKey: Uint8Array
  oracleId: bigint
  /** In drops. */
  fee: bigint
  /** The account's, and not the packet's. */
  sequence: bigint
}

/** The classic `r…` address of a compressed secp256k1 key. */
export function xrplAddressOf(publicKey: Uint8Array): string {
  const account = concat([[0], addressBytesOf(publicKey)])
  return base58xrp.encode(concat([account, sha256(sha256(account)).subarray(0, 4)]))
}

/** One length byte does for up to 192. */
const blob = (bytes: Uint8Array): Uint8Array => concat([[bytes.length], bytes])

function currency(code: string): Uint8Array {
  const bytes = new Uint8Array(20)
  if (code !== 'XRP') bytes.set(utf8(code), code.length === 3 ? 12 : 0)
  return bytes
}

const priceData = ({ symbol, price }: UsdRate): ArrayLike<number>[] =>
  [
    [FIELD.priceData],
    [FIELD.assetPrice, uint64Bytes(price)],
    [FIELD.scale, [DECIMALS]],
    [FIELD.baseAsset, currency(symbol)],
    [FIELD.quoteAsset, currency('USD')],
    [FIELD.objectEnd],
  ].flat()

/**
 * An `OracleSet` with the packet's prices in USD. Signed, it is the binary that `submit` takes in hex.
 * @throws `feeds/invalid-field`, `feeds/unfit-prices`
 * @example
 * import { buildXrplTransaction } from 'ringsum/feeds/xrpl'
 *
 * buildXrplTransaction({ packet, publicKey: signer.publicKey, oracleId: 1n, fee: 12n, sequence: 40n })
 */
export function buildXrplTransaction({ packet, publicKey, oracleId, fee, sequence }: XrplFields): PriceTransaction {
  const beforeSignature = [
    [FIELD.transactionType, ORACLE_SET],
    [FIELD.sequence, uint32Bytes(inRange('sequence', sequence, MAX_UINT32))],
    [FIELD.lastUpdateTime, uint32Bytes(inRange('packet.createdAt', packet.createdAt, MAX_UINT32))],
    [FIELD.oracleDocumentId, uint32Bytes(inRange('oracleId', oracleId, MAX_UINT32))],
    [FIELD.fee, uint64Bytes(POSITIVE_AMOUNT | inRange('fee', fee, MAX_DROPS))],
    [FIELD.signingPubKey, blob(publicKey)],
  ].flat()
  const afterSignature = [
    [FIELD.assetClass, blob(utf8('currency'))],
    [FIELD.provider, blob(utf8('Band Protocol'))],
    [FIELD.account, blob(addressBytesOf(publicKey))],
    [FIELD.priceDataSeries, ...ratesOf(packet.signals, RATE_RULES).flatMap(priceData), FIELD.arrayEnd],
  ].flat()
  return {
    curve: 'secp256k1',
    digest: sha512(concat([utf8(SIGNING_PREFIX), ...beforeSignature, ...afterSignature])).slice(0, 32),
    maxFee: fee,
    withSignature(signature) {
      const der = secp256k1.Signature.fromBytes(signature.subarray(0, 64)).toBytes('der')
      return concat([...beforeSignature, FIELD.txnSignature, blob(der), ...afterSignature])
    },
  }
}
