import type { Block, ChainEvent, IncludedTx, TxResult } from '../cosmos/index.js'
import { upperHex } from '../internal/bytes.js'
import { LruCache } from '../internal/cache.js'
import type { Clock } from '../internal/environment.js'
import { createLimiter } from '../internal/limiter.js'
import { sha256 } from '../internal/sha256.js'
import { leaveInactiveGateways, pruneUndelegations } from './delegations.js'
import { changedRules, type ParameterChanges } from './parameters.js'
import { validateProofs } from './proofs.js'
import { settleClaims } from './settlement.js'
import { type Context, Rejection, type Rules, type State, sharedAt } from './state.js'
import { admit, execute, gasOf, pruneExpiries, readTx, type Tx } from './transactions.js'
import { finishUnbonding } from './unbonding.js'

const KEPT_BLOCKS = 100_000n
const KEPT_TRANSACTIONS = 100_000
/** For this many blocks the state can still be queried, and the transactions' bytes read. */
const KEPT_STATES = 100n
// CometBFT's defaults.
const MAX_MEMPOOL_TXS = 5000
const MAX_TX_BYTES = 2 ** 20

export type RecordedBlock = Block & { events: ChainEvent[]; results: IncludedTx[]; txs: Uint8Array[] }

/** The chain itself: its state, its mempool and its history. */
export interface Ledger {
  /** The chain as of the last block. */
  context(): Context
  /** The chain as of an earlier block, unless that state was pruned. */
  contextAt(height: bigint): Context | undefined
  block(height: bigint): RecordedBlock | undefined
  tx(hash: string): IncludedTx | undefined
  /** As in CometBFT, what the mempool itself refuses is thrown, and what the application refuses is a result. */
  broadcast(bytes: Uint8Array): TxResult & { hash: string }
}

/** A {@link Ledger} and the means to move it on. */
export interface LedgerProducer extends Ledger {
  /** The change takes effect with the next block, or for the shared parameters with the next session. */
  changeParams(changes: ParameterChanges): void
  produceBlock(): Promise<Block>
}

function outcomeOf(attempt: () => void): TxResult {
  try {
    attempt()
    return { code: 0, codespace: '', log: '' }
  } catch (error) {
    if (error instanceof Rejection) return { code: error.code, codespace: error.codespace, log: error.message }
    throw error
  }
}

export function createLedger(initialRules: Rules, initial: State, clock: Clock): LedgerProducer {
  const blocks = new Map<bigint, RecordedBlock>()
  const contexts = new Map<bigint, Context>()
  const included = new LruCache<string, IncludedTx>(KEPT_TRANSACTIONS)
  const mempool = new Map<string, Tx>()
  const oneBlockAtATime = createLimiter(1)
  let rules = initialRules
  let committed: Context = { rules, state: initial, height: 1n, timeMs: clock.now() }
  /** The committed state, after the fees and sequence numbers of the mempool. */
  let pending: Context | undefined

  function record(context: Context, contents: Omit<RecordedBlock, keyof Block>): Block {
    const { height, timeMs } = context
    const block = { height, hash: rules.blockHash(height), time: new Date(timeMs) }
    blocks.set(height, { ...block, ...contents }).delete(height - KEPT_BLOCKS)
    contexts.set(height, context).delete(height - KEPT_STATES)
    blocks.get(height - KEPT_STATES)?.txs.splice(0)
    for (const result of contents.results) included.set(result.hash, result)
    return block
  }
  record(committed, { events: [], results: [], txs: [] })

  async function produceBlock(): Promise<Block> {
    const height = committed.height + 1n
    const timeMs = Math.max(clock.now(), committed.timeMs + 1)
    rules = { ...rules, shared: sharedAt({ rules }, height) }
    const next: Context = { rules, state: structuredClone(committed.state), height, timeMs }
    const txs = [...mempool.values()].map(({ bytes }) => bytes)
    const results = [...mempool].map(([hash, tx]): IncludedTx => {
      const gasUsed = gasOf(next, tx)
      const result = outcomeOf(() => {
        admit(next, tx)
        next.state = execute(next, tx)
      })
      return { ...result, hash, height, gasUsed }
    })
    mempool.clear()
    const events = [...(await validateProofs(next)), ...settleClaims(next)]
    leaveInactiveGateways(next)
    finishUnbonding(next)
    pruneUndelegations(next)
    pruneExpiries(next)

    committed = next
    pending = undefined
    return record(next, { events, results, txs })
  }

  return {
    context: () => committed,
    contextAt: (height) => contexts.get(height),
    block: (height) => blocks.get(height),
    tx: (hash) => included.get(hash),
    broadcast(bytes) {
      const hash = upperHex(sha256(bytes))
      if (bytes.length > MAX_TX_BYTES) throw new Error(`Tx too large. Max size is ${MAX_TX_BYTES}`)
      if (mempool.size >= MAX_MEMPOOL_TXS) throw new Error(`mempool is full: number of txs ${mempool.size}`)
      if (mempool.has(hash) || included.get(hash)?.code === 0) throw new Error('tx already exists in cache')
      const result = outcomeOf(() => {
        const tx = readTx(bytes)
        pending ??= { ...committed, state: structuredClone(committed.state) }
        admit(pending, tx)
        mempool.set(hash, tx)
      })
      return { ...result, hash }
    },
    changeParams(changes) {
      rules = changedRules({ ...committed, rules }, changes)
    },
    produceBlock: () => oneBlockAtATime(produceBlock),
  }
}
