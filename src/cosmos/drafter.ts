import { create } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import type { Transport } from '@connectrpc/connect'
import { isRingsumError, RingsumError } from '../errors/index.js'
import { FeeSchema, type TxBody, TxBodySchema, TxRawSchema, Service as TxService } from '../gen/cosmos/tx_pb.js'
import { NO_BYTES, viewOf } from '../internal/bytes.js'
import { type Random, systemRandom } from '../internal/environment.js'
import { encodeMessage } from '../internal/protobuf.js'
import { sha256 } from '../internal/sha256.js'
import { feeFor, type GasPrice, parseGasPrice } from './fees.js'
import { query, queryAccount, queryMinimumGasPrice, required } from './query.js'
import { blockAt, type CometRpc } from './rpc.js'
import { authInfoOf, type UnsignedTransaction } from './signing.js'

/** It is counted from the last block's time. A node allows ten minutes from its own last block, which may be a few behind. */
export const LIFETIME_SECONDS = 6 * 60

/** How transactions pay. */
export interface FeeOptions {
  /** Such as `0.000001upokt`. Default: the node's minimum. */
  gasPrice?: string
  /** Multiplies the simulated gas. Default 1.5. */
  gasAdjustment?: number
  /** The address of an account that has granted the signer an allowance, and pays for its gas. */
  feeGranter?: string
}

/** Where transactions go, and how they pay. */
export interface DraftOptions extends FeeOptions {
  /** The node. A `Chain` from `ringsum/chain` is one, and its cached `height` spares the node many questions. */
  node: { rpc: CometRpc; transport: Transport; height?: () => Promise<bigint> }
  /** Default: the node's. */
  chainId?: string
  random?: Random
}

/** What a transaction says, and what it may cost. */
export interface TransactionDraft {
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
}

/** Does all that comes before a signature, and so needs only the account's address. */
export interface Drafter {
  /** Makes the body of an unordered transaction, which expires some minutes after the block at this height. */
  bodyOf(draft: TransactionDraft, height: bigint): Promise<TxBody>
  /** Adds the fee and the account's numbers. */
  complete(body: TxBody, draft: Omit<TransactionDraft, 'messages'>): Promise<UnsignedTransaction>
  simulate(messages: Any[]): Promise<bigint>
  feeFor(gas: bigint): Promise<bigint>
}

/**
 * Has the node run a transaction and keep nothing of it, and gives the gas that it used. Its signature is not checked.
 * @throws `tx/rejected`
 */
export async function simulateBytes(transport: Transport, txBytes: Uint8Array): Promise<bigint> {
  const { gasInfo } = await query(transport, TxService.method.simulate, { txBytes }).catch((cause) => {
    if (!isRingsumError(cause, 'query/refused', 'query/not-found')) throw cause
    throw new RingsumError('tx/rejected', `The transaction would fail: ${cause.message}`, { cause })
  })
  return required(gasInfo, 'gas').gasUsed
}

export function createDrafter(options: DraftOptions & { address: string; publicKey?: Uint8Array }): Drafter {
  const { address, publicKey, feeGranter, gasAdjustment = 1.5, random = systemRandom } = options
  const { rpc, transport } = options.node
  if (!(gasAdjustment >= 1 && gasAdjustment <= 100)) {
    throw new RingsumError('argument/invalid', `The gas adjustment must be from 1 to 100, not ${gasAdjustment}.`)
  }
  const fixedPrice = options.gasPrice === undefined ? undefined : parseGasPrice(options.gasPrice)

  const adjusted = (gas: bigint): bigint => BigInt(Math.ceil(Number(gas) * gasAdjustment))

  const gasPrice = async (): Promise<GasPrice | undefined> => fixedPrice ?? queryMinimumGasPrice({ transport })

  async function bodyOf(draft: TransactionDraft, height: bigint): Promise<TxBody> {
    const { messages, memo, timeoutHeight, deduplicate } = draft
    const seconds = BigInt(Math.floor((await blockAt(rpc, height)).time.getTime() / 1000) + LIFETIME_SECONDS)
    const unique = deduplicate ? sha256(encodeMessage(TxBodySchema, { messages, memo, timeoutHeight })) : random(4)
    const timeoutTimestamp = { seconds, nanos: viewOf(unique).getUint32(0) % 1e9 }
    return create(TxBodySchema, { messages, memo, timeoutHeight, unordered: true, timeoutTimestamp })
  }

  function simulate(body: TxBody, price: GasPrice | undefined, granter?: string, sequence = 0n): Promise<bigint> {
    // With some fee, since paying one takes a third of a small transaction's gas.
    const fee = create(FeeSchema, { amount: feeFor(1n, price), granter })
    const authInfoBytes = authInfoOf(publicKey, fee, body.unordered ? 0n : sequence)
    const bodyBytes = encodeMessage(TxBodySchema, body)
    return simulateBytes(transport, encodeMessage(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [NO_BYTES] }))
  }

  return {
    bodyOf,
    async complete(body, { gasLimit: given, estimatedGas, feeGranter: granter = feeGranter }) {
      const account = await queryAccount(transport, address)
      if (!account)
        throw new RingsumError('tx/no-account', `${address} is not on the chain. Send it some tokens first.`)
      const { accountNumber, sequence } = account
      const [price, chainId] = await Promise.all([gasPrice(), options.chainId ?? rpc.chainId()])
      const gasLimit = given ?? adjusted(estimatedGas ?? (await simulate(body, price, granter, sequence)))
      const fee = create(FeeSchema, { gasLimit, amount: feeFor(gasLimit, price), granter })
      return { body, fee, chainId, accountNumber, sequence }
    },
    simulate: async (messages) =>
      simulate(await bodyOf({ messages }, await rpc.height()), await gasPrice(), feeGranter),
    feeFor: async (gas) => BigInt(feeFor(adjusted(gas), await gasPrice())[0]?.amount ?? 0),
  }
}
