/**
 * Prices as a call to Band's contract on ICON.
 * @module ringsum/feeds/icon
 */
import { sha3_256 } from '@noble/hashes/sha3.js'
import { base64 } from '@scure/base'
import { uncompressedPublicKey } from '../../evm/address.js'
import { bytesToHex, utf8 } from '../../internal/bytes.js'
import type { PacketContent } from '../../tss/index.js'
import { inRange, invalidField, MAX_INT64 } from '../fields.js'
import { ratesOf } from '../rates.js'
import type { PriceTransaction } from '../transaction.js'

type Value = string | Value[] | { [key: string]: Value }

/** What {@link buildIconTransaction} takes. */
export interface IconFields {
  packet: PacketContent
  /** The sender's secp256k1 key. */
  publicKey: Uint8Array
  /** `cx…` */
  contractAddress: string
  stepLimit: bigint
  /** Such as `0x1`. */
  networkId: string
  /** Milliseconds since 1970. Nodes refuse a time that is five minutes from theirs. */
  nowMs: number
}

/** The `hx…` address of a secp256k1 key. */
export const iconAddressOf = (publicKey: Uint8Array): string =>
  `hx${bytesToHex(sha3_256(uncompressedPublicKey(publicKey).subarray(1)).subarray(12))}`

const membersText = (members: Record<string, Value>): string =>
  Object.entries(members)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, value]) => `${key}.${signingText(value)}`)
    .join('.')

function signingText(value: Value): string {
  if (typeof value === 'string') return value.replace(/[\\.{}[\]]/g, '\\$&')
  return Array.isArray(value) ? `[${value.map(signingText).join('.')}]` : `{${membersText(value)}}`
}

/**
 * A `relay` call with the packet's prices in USD. Signed, it is the JSON of `icx_sendTransaction`'s parameters.
 * @throws `feeds/invalid-field`, `feeds/unfit-prices`
 * @example
 * import { buildIconTransaction } from 'ringsum/feeds/icon'
 *
 * buildIconTransaction({ packet, publicKey, contractAddress, stepLimit: 10n ** 7n, networkId: '0x1', nowMs: Date.now() })
 */
export function buildIconTransaction(fields: IconFields): PriceTransaction {
  const { packet, publicKey, contractAddress, stepLimit, networkId, nowMs } = fields
  if (!/^cx[0-9a-f]{40}$/.test(contractAddress))
    throw invalidField('contractAddress', 'cx and 40 lower-case hex digits')
  if (!/^0x[0-9a-f]{1,16}$/.test(networkId)) throw invalidField('networkId', 'a lower-case hex number such as 0x1')
  const rates = ratesOf(packet.signals)
  const params = {
    symbols: rates.map(({ symbol }) => symbol),
    rates: rates.map(({ price }) => `${price}`),
    resolveTime: `${packet.createdAt}`,
    requestID: `${packet.sequence}`,
  }
  const transaction = {
    version: '0x3',
    from: iconAddressOf(publicKey),
    to: contractAddress,
    stepLimit: `0x${inRange('stepLimit', stepLimit, MAX_INT64).toString(16)}`,
    timestamp: `0x${Math.floor(nowMs * 1000).toString(16)}`,
    nid: networkId,
    dataType: 'call',
    data: { method: 'relay', params },
  }
  return {
    curve: 'secp256k1',
    digest: sha3_256(utf8(`icx_sendTransaction.${membersText(transaction)}`)),
    maxFee: stepLimit,
    withSignature: (signature) => utf8(JSON.stringify({ ...transaction, signature: base64.encode(signature) })),
  }
}
