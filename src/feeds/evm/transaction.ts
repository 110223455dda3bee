import { keccak_256 } from '@noble/hashes/sha3.js'
import { RLP, type RLPInput } from 'micro-eth-signer/core/rlp.js'
import { RingsumError } from '../../errors/index.js'
import { bytesToBigInt, bytesToHex, concat, equalBytes, isBytes } from '../../internal/bytes.js'
import type { SignedTssMessage } from '../../tss/index.js'
import { hexField, inRange, invalidField, MAX_INT64, MAX_UINT64 } from '../fields.js'
import type { PriceTransaction } from '../transaction.js'
import { decodeRelayCall, encodeRelayCall } from './relay-call.js'

const EIP_1559 = 2
const MAX_GAS_PRICE = 0xffff_ffff_ffff_ffff_ffff_ffff_ffff_ffffn

/** Wei for each unit of gas: one price for a legacy transaction, or the two caps of EIP-1559. */
export type EvmFees = { gasPrice: bigint } | { gasFeeCap: bigint; gasTipCap: bigint }

/** A `relay` call with no value. */
export type EvmRelay = EvmFees & {
  signed: SignedTssMessage
  chainId: bigint
  nonce: bigint
  /** The router's address. */
  to: string
  gasLimit: bigint
}

function pricesOf(fees: EvmFees): bigint[] {
  if ('gasPrice' in fees) return [inRange('gasPrice', fees.gasPrice, MAX_GAS_PRICE)]
  const cap = inRange('gasFeeCap', fees.gasFeeCap, MAX_GAS_PRICE)
  return [inRange('gasTipCap', fees.gasTipCap, cap), cap]
}

/** The transaction's bytes: the preimage without a signature, and its EIP-2718 form with one. */
function serialize(relay: EvmRelay, signature?: Uint8Array): Uint8Array {
  const chainId = inRange('chainId', relay.chainId, MAX_UINT64)
  if (chainId === 0n) throw invalidField('chainId', 'above 0')
  const call = [
    inRange('nonce', relay.nonce, MAX_UINT64 - 1n),
    ...pricesOf(relay),
    inRange('gasLimit', relay.gasLimit, MAX_INT64),
    hexField('to', relay.to, 20),
    0n,
    encodeRelayCall(relay.signed),
  ]
  const proof = (vOffset: bigint): bigint[] | undefined =>
    signature && [
      vOffset + bytesToBigInt(signature.subarray(64)),
      bytesToBigInt(signature.subarray(0, 32)),
      bytesToBigInt(signature.subarray(32, 64)),
    ]
  // EIP-155 puts the chain id into v.
  if ('gasPrice' in relay) return RLP.encode([...call, ...(proof(2n * chainId + 35n) ?? [chainId, 0n, 0n])])
  return concat([[EIP_1559], RLP.encode([chainId, ...call, [], ...(proof(0n) ?? [])])])
}

/**
 * A legacy or EIP-1559 transaction that hands a signed packet to the router. Signed, it suits `eth_sendRawTransaction`.
 * @throws `feeds/invalid-field`, with the name in `details.field`.
 * @example
 * import { buildEvmTransaction } from 'ringsum/feeds/evm'
 *
 * buildEvmTransaction({ signed, chainId: 1n, nonce: 7n, to: router, gasLimit: 300_000n, gasPrice: 10n ** 9n })
 */
export function buildEvmTransaction(relay: EvmRelay): PriceTransaction {
  return {
    curve: 'secp256k1',
    digest: keccak_256(serialize(relay)),
    maxFee: relay.gasLimit * ('gasPrice' in relay ? relay.gasPrice : relay.gasFeeCap),
    withSignature: (signature) => serialize(relay, signature),
  }
}

const notARelay = (reason: string): RingsumError =>
  new RingsumError('feeds/not-a-relay', `The transaction is not a plain relay call: ${reason}.`)

function itemsOf(bytes: Uint8Array): RLPInput[] {
  try {
    const items = RLP.decode(bytes)
    if (Array.isArray(items) && items.length === 9) return items
  } catch {
    // Reported below.
  }
  throw notARelay('it is not the signing preimage of an EIP-155 or EIP-1559 transaction')
}

/**
 * Reads the bytes that a relayer wants hashed and signed. `buildEvmTransaction` gives their hash again, so nothing in
 * them has gone unread.
 * @throws `feeds/not-a-relay` for another call, a value or an access list; `feeds/invalid-field`
 */
export function decodeEvmPreimage(preimage: Uint8Array): EvmRelay {
  const isTyped = preimage[0] === EIP_1559
  const items = itemsOf(isTyped ? preimage.subarray(1) : preimage)
  function nextBytes(): Uint8Array {
    const item = items.shift()
    if (!isBytes(item)) throw notARelay('it has a list in place of a field')
    return item
  }
  function nextNumber(): bigint {
    const bytes = nextBytes()
    if (bytes.length > 32) throw notARelay('it has a number of more than 256 bits')
    return bytesToBigInt(bytes)
  }

  const head = isTyped
    ? { chainId: nextNumber(), nonce: nextNumber(), gasTipCap: nextNumber(), gasFeeCap: nextNumber() }
    : { nonce: nextNumber(), gasPrice: nextNumber() }
  const [gasLimit, to] = [nextNumber(), `0x${bytesToHex(nextBytes())}`]
  if (nextNumber() !== 0n) throw notARelay('it carries a value')
  const signed = decodeRelayCall(nextBytes())
  if (!signed) throw notARelay('its data is not relay(bytes,address,uint256)')
  const relay = { ...head, chainId: head.chainId ?? nextNumber(), gasLimit, to, signed } as EvmRelay
  if (!equalBytes(serialize(relay), preimage)) throw notARelay('it has an access list, or is not in canonical form')
  return relay
}
