import type { Any } from '@bufbuild/protobuf/wkt'
import type { Transport } from '@connectrpc/connect'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'
import {
  AuthInfoSchema,
  SignDocSchema,
  SignMode,
  TxBodySchema,
  TxRawSchema,
  Service as TxService,
} from '../gen/cosmos/tx_pb.js'
import { NO_BYTES, upperHex, viewOf } from '../internal/bytes.js'
import { type Clock, type Random, systemClock, systemRandom } from '../internal/environment.js'
import { encodeMessage, packMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { sleep } from '../internal/wait.js'
import { addressOf } from '../keys/address.js'
import type { SignedContent, Signer } from '../keys/signer.js'
import { feeFor, type GasPrice, parseGasPrice } from './fees.js'
import { query, queryAccount, queryMinimumGasPrice, required } from './query.js'
import { blockAt, type CometRpc, type IncludedTx, type TxResult } from './rpc.js'

/** Counted from the last block's time. The chain allows ten minutes. */
const LIFETIME_SECONDS = 9 * 60
const DEFAULT_TIMEOUT_BLOCKS = 5n
const POLL_MS = 250
/** A node indexes a block a moment after committing it. Past these looks, only a new block can bring news. */
const LOOKS_PER_BLOCK = 4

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
  signer: Signer<'secp256k1'>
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
  /** The last block that may hold it. Default: the fifth from now. */
  timeoutHeight?: bigint
  /** Skips the simulation. */
  gasLimit?: bigint
  /** Stops the wait, not the transaction. */
  signal?: AbortSignal
}

/** Sends one account's transactions. */
export interface Transactor {
  readonly address: string
  /**
   * Simulates, signs, broadcasts, and resolves once a block holds the transaction and it has succeeded.
   * @throws `tx/no-account`; `tx/rejected` before a block, at no cost; `tx/failed` in a block, with the fee paid;
   * `tx/not-included` when its time ran out unseen. After any other error the transaction may yet land.
   */
  send(transaction: Transaction): Promise<IncludedTx>
  /**
   * The gas that these messages would use now. Nothing is signed or sent.
   * @throws `tx/rejected`
   */
  simulate(messages: Any[]): Promise<bigint>
  /** The fee of a transaction whose simulation would use this much gas. */
  feeFor(gas: bigint): Promise<bigint>
}

function refusal(code: 'tx/rejected' | 'tx/failed', hash: string, result: TxResult): RingsumError {
  const what = code === 'tx/rejected' ? 'The node rejected the transaction' : 'The transaction failed'
  return new RingsumError(code, `${what}: ${result.log}`, {
    details: { hash, codespace: result.codespace, code: result.code },
  })
}

/**
 * Transactions are unordered, which needs Cosmos SDK 0.53: they carry a unique expiry in place of a sequence number, so
 * any number can be under way at once, from any number of processes, and a lost one blocks nothing.
 * @example
 * const transactor = createTransactor({ node: chain, signer })
 * const { height } = await transactor.send({ messages: [packMessage(MsgSendSchema, transfer)] })
 */
export function createTransactor(options: TransactorOptions): Transactor {
  const { signer, gasAdjustment = 1.5, clock = systemClock, random = systemRandom } = options
  const { rpc, transport, height: recentHeight = rpc.height } = options.node
  if (!(gasAdjustment >= 1 && gasAdjustment <= 100)) {
    throw new RingsumError('argument/invalid', `The gas adjustment must be from 1 to 100, not ${gasAdjustment}.`)
  }
  const fixedPrice = options.gasPrice === undefined ? undefined : parseGasPrice(options.gasPrice)
  const address = addressOf(signer.publicKey, options.addressPrefix)
  const signerInfos = [
    {
      publicKey: packMessage(PubKeySchema, { key: signer.publicKey }),
      modeInfo: { single: { mode: SignMode.DIRECT } },
    },
  ]

  const adjusted = (gas: bigint): bigint => BigInt(Math.ceil(Number(gas) * gasAdjustment))

  const gasPrice = async (): Promise<GasPrice | undefined> => fixedPrice ?? queryMinimumGasPrice({ transport })

  async function bodyOf({ messages, timeoutHeight }: Transaction, height: bigint): Promise<Uint8Array> {
    const seconds = BigInt(Math.floor((await blockAt(rpc, height)).time.getTime() / 1000) + LIFETIME_SECONDS)
    const timeoutTimestamp = { seconds, nanos: viewOf(random(4)).getUint32(0) % 1e9 }
    return encodeMessage(TxBodySchema, { messages, timeoutHeight, unordered: true, timeoutTimestamp })
  }

  async function simulate(bodyBytes: Uint8Array, price: GasPrice | undefined): Promise<bigint> {
    // With some fee, since paying one takes a third of a small transaction's gas.
    const authInfoBytes = encodeMessage(AuthInfoSchema, { signerInfos, fee: { amount: feeFor(1n, price) } })
    const txBytes = encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [NO_BYTES] })
    const { gasInfo } = await query(transport, TxService.method.simulate, { txBytes }).catch((cause) => {
      if (!isRingsumError(cause, 'query/refused', 'query/not-found')) throw cause
      throw new RingsumError('tx/rejected', `The transaction would fail: ${cause.message}`, { cause })
    })
    return required(gasInfo, 'gas').gasUsed
  }

  async function sign(bodyBytes: Uint8Array, { gasLimit: given, signal }: Transaction): Promise<Uint8Array> {
    const account = await queryAccount(transport, address)
    if (!account) throw new RingsumError('tx/no-account', `${address} is not on the chain. Send it some tokens first.`)
    const [price, chainId] = await Promise.all([gasPrice(), options.chainId ?? rpc.chainId()])
    const gasLimit = given ?? adjusted(await simulate(bodyBytes, price))
    const authInfoBytes = encodeMessage(AuthInfoSchema, {
      signerInfos,
      fee: { gasLimit, amount: feeFor(gasLimit, price) },
    })
    const signDoc = encodeMessage(SignDocSchema, {
      bodyBytes,
      authInfoBytes,
      chainId,
      accountNumber: account.accountNumber,
    })
    const content = (): SignedContent => ({ kind: 'cosmosSignDoc', bytes: signDoc })
    const signature = (await signer.sign(sha256(signDoc), { signal, content })).subarray(0, 64)
    return encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [signature] })
  }

  async function confirm(
    hash: Uint8Array,
    timeoutHeight: bigint,
    signal?: AbortSignal,
  ): Promise<IncludedTx | undefined> {
    let looked = { height: 0n, times: 0 }
    // The clock ends the wait on a chain that has halted.
    for (const deadline = clock.now() + LIFETIME_SECONDS * 1000; clock.now() < deadline; ) {
      await sleep(clock, POLL_MS, signal)
      const height = await recentHeight()
      looked = { height, times: height === looked.height ? looked.times + 1 : 1 }
      const included = looked.times <= LOOKS_PER_BLOCK ? await rpc.findTx(hash) : undefined
      if (included || height > timeoutHeight) return included
    }
    return undefined
  }

  async function send(transaction: Transaction): Promise<IncludedTx> {
    const { messages, signal } = transaction
    const height = await rpc.height()
    const { timeoutHeight = height + DEFAULT_TIMEOUT_BLOCKS } = transaction
    const tx = await sign(await bodyOf({ messages, timeoutHeight }, height), transaction)
    const hash = upperHex(sha256(tx))

    signal?.throwIfAborted()
    const admission = await rpc.broadcast(tx)
    if (admission.code !== 0) throw refusal('tx/rejected', hash, admission)
    const included = await confirm(sha256(tx), timeoutHeight, signal)
    if (!included) {
      throw new RingsumError('tx/not-included', `No block up to ${timeoutHeight} was seen to hold ${hash}.`, {
        details: { hash },
      })
    }
    if (included.code !== 0) throw refusal('tx/failed', hash, included)
    return included
  }

  return {
    address,
    send,
    simulate: async (messages) => simulate(await bodyOf({ messages }, await rpc.height()), await gasPrice()),
    feeFor: async (gas) => BigInt(feeFor(adjusted(gas), await gasPrice())[0]?.amount ?? 0),
  }
}
