import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../../chain/index.js'
import type { SignedTransaction, Transactor } from '../../cosmos/index.js'
import { broadcast } from '../../cosmos/landing.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { compareBytes } from '../../internal/bytes.js'
import type { Clock } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'
import { createWaker } from '../../internal/wait.js'

/** A message waits this long for others of its window. */
const GATHER_MS = 100
/** A slow store holds a signed transaction back for no longer than this. */
const NOTE_MS = 1000
const MAX_MESSAGES = 50
/** Over `abci_query` a transaction is simulated as hex, and a node reads 1,000,000 bytes of a request by default. */
const MAX_SIMULATED_BYTES = 480_000

/** A claim or a proof. */
export interface Submission {
  message: Any
  /** The last block that may hold it. */
  timeoutHeight: bigint
  /** For a proof: an estimate of its gas, should it be too large to simulate, and the fee that the chain takes for it. */
  proof?: { gas: bigint; fee: bigint }
  /** Told of its transaction before any node is. `gasFee` is its part of that transaction's fee. */
  note(sent: { txHash: string; signedAt: bigint; gasFee: bigint; feeGranter?: string }): Promise<void>
}

/** A transaction that nodes may hold. Only the chain's state says whether it did its work. */
export interface PendingTx {
  hash: string
  /**
   * Resolves to whether it can still land after this height, and if so sends it again, once a block.
   * @throws `rpc/unavailable` while no node has taken it.
   */
  pursue(height: bigint): Promise<boolean>
}

/** Signs and broadcasts a message. It rejects only if the message is sure never to land. */
export type Submit = (submission: Submission) => Promise<PendingTx>

interface Waiting extends Submission {
  resolve(pending: PendingTx): void
  reject(error: unknown): void
}

/** A message that alone is over the size gets a batch to itself. Replicas that have the same messages make the same batches. */
function intoBatches(waiting: Waiting[]): Waiting[][] {
  const batches: Waiting[][] = []
  let bytes = 0
  for (const one of waiting.sort((a, b) => compareBytes(a.message.value, b.message.value))) {
    const last = batches.at(-1)
    bytes += one.message.value.length
    if (last && last.length < MAX_MESSAGES && bytes <= MAX_SIMULATED_BYTES) last.push(one)
    else {
      batches.push([one])
      bytes = one.message.value.length
    }
  }
  return batches
}

function follow({ rpc }: Chain, transaction: SignedTransaction, unsent: RingsumError | undefined): PendingTx {
  let asked = transaction.signedAt
  let sentAt = unsent ? undefined : asked
  let failure = unsent
  const push = coalesce(async () => {
    const height = asked
    if (sentAt === height) return
    // A refusal now is no proof that every earlier copy is gone.
    failure = await broadcast(rpc, transaction).catch(() => undefined)
    if (!failure) sentAt = height
  })
  return {
    hash: transaction.hash,
    async pursue(height) {
      if (height >= transaction.timeoutHeight) return false
      if (height > asked) asked = height
      await push()
      if (failure) throw failure
      return true
    },
  }
}

/** Puts one operator's messages into few transactions. */
export function createSubmitter(options: {
  chain: Chain
  transactor: Transactor
  clock: Clock
  signal: AbortSignal
}): Submit {
  const { chain, transactor, clock, signal } = options
  let spending = { height: 0n, amount: 0n }
  const byTimeout = new Map<bigint, Waiting[]>()

  async function sign(batch: readonly Waiting[]): Promise<SignedTransaction> {
    const { message, timeoutHeight, proof } = batch[0] as Waiting
    if ((await chain.height()) >= timeoutHeight)
      throw new RingsumError('miner/too-slow', `Block ${timeoutHeight} came before the transaction was ready.`)
    const transaction = { messages: batch.map((one) => one.message), timeoutHeight, deduplicate: true, signal }
    return transactor.sign(transaction).catch((error) => {
      if (message.value.length <= MAX_SIMULATED_BYTES || !isRingsumError(error, 'query/unavailable')) throw error
      return transactor.sign({ ...transaction, estimatedGas: proof?.gas })
    })
  }

  /**
   * A simulation pays no gas, and knows nothing of the transactions beside it. One that then runs out of money in its
   * block pays for the gas all the same, out of what the other proofs needed. The result gives the money back.
   */
  async function setAside({ fee, signedAt }: SignedTransaction, batch: readonly Waiting[]): Promise<() => void> {
    const proofFees = batch.reduce((sum, { proof }) => sum + (proof?.fee ?? 0n), 0n)
    const balance = await chain.balance(transactor.address)
    if (spending.height !== signedAt) spending = { height: signedAt, amount: 0n }
    const block = spending
    // The chain wants more than a proof's fee to be there.
    const needed = block.amount + fee + proofFees + (proofFees > 0n ? 1n : 0n)
    if (balance < needed)
      throw new RingsumError('miner/low-balance', `${transactor.address} has ${balance} upokt, and needs ${needed}.`)
    block.amount += fee + proofFees
    return () => {
      block.amount -= fee + proofFees
    }
  }

  async function send(batch: readonly Waiting[]): Promise<void> {
    let giveBack: (() => void) | undefined
    try {
      signal.throwIfAborted()
      const transaction = await sign(batch)
      giveBack = await setAside(transaction, batch)
      const noted = createWaker(clock)
      const { hash: txHash, signedAt, fee, feeGranter } = transaction
      // The parts differ by one upokt at most, and add up to the fee.
      const partOf = (i: number): bigint => (fee + BigInt(i)) / BigInt(batch.length)
      const notes = batch.map(({ note }, i) => note({ txHash, signedAt, gasFee: partOf(i), feeGranter }))
      void Promise.allSettled(notes).then(noted.wake)
      await noted.wait(NOTE_MS)
      signal.throwIfAborted()
      const pending = follow(chain, transaction, await broadcast(chain.rpc, transaction))
      for (const { resolve } of batch) resolve(pending)
    } catch (error) {
      giveBack?.()
      if (batch.length > 1 && isRingsumError(error, 'tx/rejected', 'rpc/error', 'miner/low-balance')) {
        // One bad message fails all that are with it, and so does a size that this node will not take. Halving finds out.
        const half = batch.length >> 1
        await Promise.all([send(batch.slice(0, half)), send(batch.slice(half))])
      } else for (const { reject } of batch) reject(error)
    }
  }

  function gather(timeoutHeight: bigint): Waiting[] {
    const waiting: Waiting[] = []
    byTimeout.set(timeoutHeight, waiting)
    clock.after(GATHER_MS, () => {
      byTimeout.delete(timeoutHeight)
      for (const batch of intoBatches(waiting)) void send(batch)
    })
    return waiting
  }

  return (submission) =>
    new Promise((resolve, reject) => {
      const { timeoutHeight } = submission
      ;(byTimeout.get(timeoutHeight) ?? gather(timeoutHeight)).push({ ...submission, resolve, reject })
    })
}
