import type { Any } from '@bufbuild/protobuf/wkt'
import { upperHex } from '../internal/bytes.js'
import { type Clock, systemClock } from '../internal/environment.js'
import { sha256 } from '../internal/sha256.js'
import { abortable } from '../internal/wait.js'
import { addressOf } from '../keys/address.js'
import type { Signer } from '../keys/signer.js'
import { createDrafter, type DraftOptions, LIFETIME_SECONDS, type TransactionDraft } from './drafter.js'
import { land, type SignedTransaction } from './landing.js'
import type { IncludedTx } from './rpc.js'
import { signDirect, type TransactionSigner } from './signing.js'

const DEFAULT_TIMEOUT_BLOCKS = 5n

/** Options of {@link createTransactor}. */
export interface TransactorOptions extends DraftOptions {
  /** A key, or a wallet such as `fromOfflineSigner` of `ringsum/wallet` gives. */
  signer: Signer<'secp256k1'> | TransactionSigner
  /** Default `pokt`. */
  addressPrefix?: string
  clock?: Clock
}

/** One transaction. If any message fails, none takes effect. */
export interface Transaction extends TransactionDraft {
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
  const { signer, clock = systemClock } = options
  const { rpc } = options.node
  const address = addressOf(signer.publicKey, options.addressPrefix)
  const { bodyOf, complete, simulate, feeFor } = createDrafter({ ...options, address, publicKey: signer.publicKey })

  async function sign(transaction: Transaction): Promise<SignedTransaction> {
    const signedAt = await rpc.height()
    const { timeoutHeight = signedAt + DEFAULT_TIMEOUT_BLOCKS, signal } = transaction
    const unsigned = await complete(await bodyOf({ ...transaction, timeoutHeight }, signedAt), transaction)
    const signing = 'sign' in signer ? signDirect(signer, unsigned, signal) : signer.signTransaction(unsigned)
    const bytes = await abortable(signing, signal)
    const fee = BigInt(unsigned.fee.amount[0]?.amount ?? 0)
    const expiresAt = clock.now() + LIFETIME_SECONDS * 1000
    const feeGranter = unsigned.fee.granter || undefined
    return { bytes, fee, feeGranter, hash: upperHex(sha256(bytes)), signedAt, timeoutHeight, expiresAt }
  }

  return {
    address,
    sign,
    send: async (transaction) => land(options.node, await sign(transaction), { ...transaction, clock }),
    simulate,
    feeFor,
  }
}
