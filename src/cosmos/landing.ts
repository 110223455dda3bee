import { isRingsumError, messageOf, RingsumError } from '../errors/index.js'
import { hexToBytes } from '../internal/bytes.js'
import { type Clock, ignore } from '../internal/environment.js'
import { sleep } from '../internal/wait.js'
import type { CometRpc, IncludedTx, TxResult } from './rpc.js'

const POLL_MS = 250
/** A node indexes a block a moment after committing it. Past these looks, only a new block can change the answer. */
const LOOKS_PER_BLOCK = 4
/** Once a transaction's time has run out, a node that gives no answer about it is asked for this much longer. */
const PATIENCE_MS = 30_000
/** A broadcast or a look that failed is tried again after this long. */
const RETRY_MS = 2000

/** A transaction that is ready to broadcast. Broadcasting it again is always safe, and costs nothing. */
export interface SignedTransaction {
  bytes: Uint8Array
  hash: string
  /** What its sender pays for gas, whether it succeeds or fails. */
  fee: bigint
  /** The account that pays that in the sender's place, if there is one. */
  feeGranter?: string
  /** The chain's height when it was signed. */
  signedAt: bigint
  /** The last block that may hold it. */
  timeoutHeight: bigint
  /** About when it stops being valid, whatever the height, in milliseconds since 1970. */
  expiresAt: number
}

function refusal(code: 'tx/rejected' | 'tx/failed', hash: string, result: TxResult): RingsumError {
  const what = code === 'tx/rejected' ? 'The node rejected the transaction' : 'The transaction failed'
  return new RingsumError(code, `${what}: ${result.log}`, {
    details: { hash, codespace: result.codespace, code: result.code },
  })
}

/**
 * The first broadcast, which alone can show that a transaction will never land. Resolves to the error of a node that
 * gave no answer, and so may or may not have taken it.
 * @throws `tx/rejected`, `rpc/error`
 */
export async function broadcast(rpc: CometRpc, { bytes, hash }: SignedTransaction): Promise<RingsumError | undefined> {
  try {
    const admission = await rpc.broadcast(bytes)
    if (admission.code === 0) return undefined
    throw refusal('tx/rejected', hash, admission)
  } catch (error) {
    if (isRingsumError(error, 'rpc/unavailable')) return error
    throw error
  }
}

interface LandingOptions {
  clock: Clock
  signal?: AbortSignal
  tookEffect?(): Promise<boolean>
}

/** Broadcasts a transaction, and again at each block, until a block holds it or none can. */
export async function land(
  { rpc, height: recentHeight = rpc.height }: { rpc: CometRpc; height?: () => Promise<bigint> },
  transaction: SignedTransaction,
  { clock, signal, tookEffect }: LandingOptions,
): Promise<IncludedTx> {
  const { hash, signedAt, timeoutHeight, expiresAt } = transaction
  const unconfirmed = (why: string): RingsumError =>
    new RingsumError('tx/unconfirmed', `${hash} may have taken effect, so check before you send it again. ${why}`, {
      details: { hash },
    })

  async function judge(included: IncludedTx): Promise<IncludedTx> {
    if (included.code !== 0) throw refusal('tx/failed', hash, included)
    if (!included.resultUnknown || (await tookEffect?.().catch(ignore))) return included
    throw unconfirmed(`Block ${included.height} holds it, but the node keeps no results.`)
  }

  signal?.throwIfAborted()
  let failure: unknown = await broadcast(rpc, transaction)
  let looked = { height: signedAt, times: 0 }
  // The clock ends the wait on a chain that has halted.
  for (let deadline = expiresAt; clock.now() < deadline; ) {
    await sleep(clock, failure ? RETRY_MS : POLL_MS, signal)
    const height = await recentHeight().catch(() => looked.height)
    if (height > timeoutHeight) deadline = Math.min(deadline, clock.now() + PATIENCE_MS)
    looked = { height, times: height === looked.height && !failure ? looked.times + 1 : 0 }
    if (looked.times > LOOKS_PER_BLOCK) continue
    failure = undefined
    const note = (error: unknown): undefined => {
      failure ??= error
    }
    const included = await rpc.findTx(hexToBytes(hash), signedAt + 1n).catch(note)
    if (included) return judge(included)
    if (height > timeoutHeight && !failure) break
    if (looked.times === 0 && height < timeoutHeight) await broadcast(rpc, transaction).then(note, ignore)
  }
  if (failure) throw unconfirmed(messageOf(failure))
  throw new RingsumError('tx/not-included', `No block up to ${timeoutHeight} was seen to hold ${hash}.`, {
    details: { hash },
  })
}
