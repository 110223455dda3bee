import { create } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import type { Transport } from '@connectrpc/connect'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { FeeSchema, type TxBody, TxBodySchema, TxRawSchema, Service as TxService } from '../gen/cosmos/tx_pb.js'
import { NO_BYTES, upperHex, viewOf } from '../internal/bytes.js'
import { type Clock, type Random, systemClock, systemRandom } from '../internal/environment.js'
import { encodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { abortable } from '../internal/wait.js'
import { addressOf } from '../keys/address.js'
import type { Signer } from '../keys/signer.js'
import { feeFor, type GasPrice, parseGasPrice } from './fees.js'
import { land, type SignedTransaction } from './landing.js'
import { query, queryAccount, queryMinimumGasPrice, required } from './query.js'
import { blockAt, type CometRpc, type IncludedTx } from './rpc.js'
import { authInfoOf, signUnordered, type TransactionSigner } from './signing.js'

/** It is counted from the last block's time. A node allows ten minutes from its own last block, which may be a few behind. */
const LIFETIME_SECONDS = 6 * 60
const DEFAULT_TIMEOUT_BLOCKS = 5n

/** How transactions pay. */
export interface FeeOptions {
  /** Such as `0.000001upokt`. Default: the node's minimum. */
  gasPrice?: string
  /** Multiplies the simulated gas. Default 1.5. */
  gasAdjustment?: number
}

/** Options of {@link createTransactor}. */
export interface TransactorOptions extends FeeOptions {
  /** The node. A `Chain` from `ringsum/chain` is one, and its cached `height` spares the node many questions. */
  node: { rpc: CometRpc; transport: Transport; height?: () => Promise<bigint> }
  /** A key, or a wallet such as `fromOfflineSigner` of `ringsum/wallet` gives. */
  signer: Signer<'secp256k1'> | TransactionSigner
  /** Default: the node's. */
  chainId?: string
  /** Default `pokt`. */
  addressPrefix?: string
  clock?: Clock
  random?: Random
}

/** One transaction. If any message fails, none takes effect. */
export interface Transaction {
  /** From {@link packMessage}. */
  messages: Any[]
  /** A note that everyone can read. Pocket allows 256 bytes. */
  memo?: string
  /** The address of an account that has granted the signer an allowance for fees, and pays this one. */
  feeGranter?: string
  /** The last block that may hold it. Default: the fifth from now. */
  timeoutHeight?: bigint
  /** Skips the simulation. */
  gasLimit?: bigint
  /** Skips the simulation too, and is multiplied by the gas adjustment as its result would be. */
  estimatedGas?: bigint
  /** Makes the bytes follow from the contents and the last block, so that two senders of the same pay for it once. */
  deduplicate?: boolean
  /** Says whether the transaction took effect. It is asked only if a block holds it and the node has kept no result. */
  tookEffect?(): Promise<boolean>
  /** Stops the wait, not the transaction. */
  signal?: AbortSignal
}

/** Sends one account's transactions. */
export interface Transactor {
  readonly address: string
  /**
   * Simulates, signs, broadcasts, and resolves once a block holds the transaction and it has succeeded.
   * @throws `tx/no-account`; `tx/rejected` before a block, at no cost; `tx/failed` in a block, with the fee paid;
   * `tx/not-included` when its time ran out unseen; `tx/unconfirmed` when no node could say what became of it. These
   * last three have its `hash` among their details. A node that fails meanwhile is given the transaction again.
   */
  send(transaction: Transaction): Promise<IncludedTx>
  /**
   * Simulates and signs, for a caller that broadcasts and follows the transaction itself.
   * @throws `tx/no-account`, `tx/rejected`
   */
  sign(transaction: Transaction): Promise<SignedTransaction>
  /**
   * The gas that these messages would use now. Nothing is signed or sent.
   * @throws `tx/rejected`
   */
  simulate(messages: Any[]): Promise<bigint>
  /** The fee of a transaction whose simulation would use this much gas. */
  feeFor(gas: bigint): Promise<bigint>
}

/**
 * Transactions are unordered, which needs Cosmos SDK 0.53: they carry a unique expiry in place of a sequence number, so
 * any number can be under way at once, from any number of processes, and a lost one blocks nothing. The exception is
 * a {@link TransactionSigner}, whose transactions have sequence numbers and so must be sent one after the other.
 * @example
 * import { createTransactor, MsgSendSchema, packMessage } from 'ringsum/cosmos'
 *
 * const transactor = createTransactor({ node: chain, signer })
 * const { height } = await transactor.send({ messages: [packMessage(MsgSendSchema, transfer)] })
 */
export function createTransactor(options: TransactorOptions): Transactor {
  const { signer, gasAdjustment = 1.5, clock = systemClock, random = systemRandom } = options
  const { rpc, transport } = options.node
  if (!(gasAdjustment >= 1 && gasAdjustment <= 100)) {
    throw new RingsumError('argument/invalid', `The gas adjustment must be from 1 to 100, not ${gasAdjustment}.`)
  }
  const fixedPrice = options.gasPrice === undefined ? undefined : parseGasPrice(options.gasPrice)
  const address = addressOf(signer.publicKey, options.addressPrefix)

  const adjusted = (gas: bigint): bigint => BigInt(Math.ceil(Number(gas) * gasAdjustment))

  const gasPrice = async (): Promise<GasPrice | undefined> => fixedPrice ?? queryMinimumGasPrice({ transport })

  async function bodyOf({ messages, memo, timeoutHeight, deduplicate }: Transaction, height: bigint): Promise<TxBody> {
    const seconds = BigInt(Math.floor((await blockAt(rpc, height)).time.getTime() / 1000) + LIFETIME_SECONDS)
    const unique = deduplicate ? sha256(encodeMessage(TxBodySchema, { messages, memo, timeoutHeight })) : random(4)
    const timeoutTimestamp = { seconds, nanos: viewOf(unique).getUint32(0) % 1e9 }
    return create(TxBodySchema, { messages, memo, timeoutHeight, unordered: true, timeoutTimestamp })
  }

  async function simulate(body: TxBody, price: GasPrice | undefined, granter?: string): Promise<bigint> {
    // With some fee, since paying one takes a third of a small transaction's gas.
    const authInfoBytes = authInfoOf(signer.publicKey, create(FeeSchema, { amount: feeFor(1n, price), granter }))
    const bodyBytes = encodeMessage(TxBodySchema, body)
    const txBytes = encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [NO_BYTES] })
    const { gasInfo } = await query(transport, TxService.method.simulate, { txBytes }).catch((cause) => {
      if (!isRingsumError(cause, 'query/refused', 'query/not-found')) throw cause
      throw new RingsumError('tx/rejected', `The transaction would fail: ${cause.message}`, { cause })
    })
    return required(gasInfo, 'gas').gasUsed
  }

  async function signBody(
    body: TxBody,
    { gasLimit: given, estimatedGas, feeGranter: granter, signal }: Transaction,
  ): Promise<{ bytes: Uint8Array; fee: bigint }> {
    const account = await queryAccount(transport, address)
    if (!account) throw new RingsumError('tx/no-account', `${address} is not on the chain. Send it some tokens first.`)
    const [price, chainId] = await Promise.all([gasPrice(), options.chainId ?? rpc.chainId()])
    const gasLimit = given ?? adjusted(estimatedGas ?? (await simulate(body, price, granter)))
    const fee = create(FeeSchema, { gasLimit, amount: feeFor(gasLimit, price), granter })
    const unsigned = { body, fee, chainId, accountNumber: account.accountNumber, sequence: account.sequence }
    const signing = 'sign' in signer ? signUnordered(signer, unsigned, signal) : signer.signTransaction(unsigned)
    return { bytes: await abortable(signing, signal), fee: BigInt(fee.amount[0]?.amount ?? 0) }
  }

  async function sign(transaction: Transaction): Promise<SignedTransaction> {
    const signedAt = await rpc.height()
    const { timeoutHeight = signedAt + DEFAULT_TIMEOUT_BLOCKS } = transaction
    const { bytes, fee } = await signBody(await bodyOf({ ...transaction, timeoutHeight }, signedAt), transaction)
    const expiresAt = clock.now() + LIFETIME_SECONDS * 1000
    return { bytes, fee, hash: upperHex(sha256(bytes)), signedAt, timeoutHeight, expiresAt }
  }

  return {
    address,
    sign,
    send: async (transaction) => land(options.node, await sign(transaction), { ...transaction, clock }),
    simulate: async (messages) => simulate(await bodyOf({ messages }, await rpc.height()), await gasPrice()),
    feeFor: async (gas) => BigInt(feeFor(adjusted(gas), await gasPrice())[0]?.amount ?? 0),
  }
}
