import type { Any } from '@bufbuild/protobuf/wkt'
import type { Chain } from '../chain/index.js'
import type { Transactor } from '../cosmos/index.js'
import { isRingsumError } from '../errors/index.js'
import type { Clock } from '../internal/environment.js'
import { MAX_PROVABLE_BYTES } from './miner.js'

/** How long a message waits for others of its window. */
const GATHER_MS = 100
const MAX_MESSAGES = 50
/**
 * A transaction that has not landed within a quarter of what is left of its window expires, and its messages are then
 * sent afresh. Where blocks are quick and the machine is slow, a fixed life could end before each try had arrived.
 */
const MIN_LIFETIME_BLOCKS = 2n

/** Sends a claim or a proof before its window closes, and resolves to the hash of the transaction that held it. */
export type Submit = (message: Any, windowClose: bigint) => Promise<string>

interface Waiting {
  message: Any
  resolve(txHash: string): void
  reject(error: unknown): void
}

/** A message that alone is over the size gets a batch to itself. */
function intoBatches(waiting: readonly Waiting[]): Waiting[][] {
  const batches: Waiting[][] = []
  let bytes = 0
  for (const one of waiting) {
    const last = batches.at(-1)
    bytes += one.message.value.length
    if (last && last.length < MAX_MESSAGES && bytes <= MAX_PROVABLE_BYTES) last.push(one)
    else {
      batches.push([one])
      bytes = one.message.value.length
    }
  }
  return batches
}

/** Puts one operator's messages into few transactions. */
export function createSubmitter(options: {
  chain: Chain
  transactor: Transactor
  clock: Clock
  signal: AbortSignal
}): Submit {
  const { chain, transactor, clock, signal } = options
  const byWindow = new Map<bigint, Waiting[]>()

  async function send(batch: readonly Waiting[], windowClose: bigint): Promise<void> {
    try {
      signal.throwIfAborted()
      const height = await chain.height({ fresh: true })
      const quarter = (windowClose - height) / 4n
      const expiry = height + (quarter > MIN_LIFETIME_BLOCKS ? quarter : MIN_LIFETIME_BLOCKS)
      const timeoutHeight = expiry < windowClose ? expiry : windowClose
      const { hash } = await transactor.send({ messages: batch.map(({ message }) => message), timeoutHeight, signal })
      for (const { resolve } of batch) resolve(hash)
    } catch (error) {
      if (batch.length > 1 && isRingsumError(error, 'tx/rejected', 'tx/failed', 'rpc/error')) {
        // One bad message fails all that are with it, and so does a size that this node will not take. Halving finds out.
        const half = batch.length >> 1
        await Promise.all([send(batch.slice(0, half), windowClose), send(batch.slice(half), windowClose)])
      } else for (const { reject } of batch) reject(error)
    }
  }

  function gather(windowClose: bigint): Waiting[] {
    const waiting: Waiting[] = []
    byWindow.set(windowClose, waiting)
    clock.after(GATHER_MS, () => {
      byWindow.delete(windowClose)
      for (const batch of intoBatches(waiting)) void send(batch, windowClose)
    })
    return waiting
  }

  return (message, windowClose) =>
    new Promise((resolve, reject) =>
      (byWindow.get(windowClose) ?? gather(windowClose)).push({ message, resolve, reject }),
    )
}
