import type { Block, ChainEvent, IncludedTx, TxResult } from '../cosmos/index.js'
import { upperHex } from '../internal/bytes.js'
import { LruCache } from '../internal/cache.js'
import type { Clock } from '../internal/environment.js'
import { createLimiter } from '../internal/limiter.js'
import { sha256 } from '../internal/sha256.js'
import { leaveInactiveGateways, pruneUndelegations } from './delegations.js'
import { validateProofs } from './proofs.js'
import { settleClaims } from './settlement.js'
import { type Context, Rejection, type Rules, type State } from './state.js'
import { admit, execute, pruneExpiries, readTx, type Tx } from './transactions.js'
import { finishUnbonding } from './unbonding.js'

const KEPT_BLOCKS = 100_000
const KEPT_TRANSACTIONS = 100_000
// CometBFT's defaults.
const MAX_MEMPOOL_TXS = 5000
const MAX_TX_BYTES = 2 ** 20

export type RecordedBlock = Block & { events: ChainEvent[] }

/** The chain itself: its state, its mempool and its history. */
export interface Ledger {
  /** As of the last block. */
  context(): Context
  block(height: bigint): RecordedBlock | undefined
  tx(hash: string): IncludedTx | undefined
  broadcast(bytes: Uint8Array): TxResult & { hash: string }
  /** Returns the gas that the transaction would use. */
  simulate(bytes: Uint8Array): bigint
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

export function createLedger(rules: Rules, initial: State, clock: Clock): Ledger {
  const blocks = new Map<bigint, RecordedBlock>()
  const included = new LruCache<string, IncludedTx>(KEPT_TRANSACTIONS)
  const mempool = new Map<string, Tx>()
  const oneBlockAtATime = createLimiter(1)
  let committed: Context = { rules, state: initial, height: 1n, timeMs: clock.now() }
  /** The committed state, after the fees and sequence numbers of the mempool. */
  let pending: Context | undefined

  function record({ height, timeMs }: Context, events: ChainEvent[]): Block {
    const block = { height, hash: rules.blockHash(height), time: new Date(timeMs) }
    blocks.set(height, { ...block, events })
    blocks.delete(height - BigInt(KEPT_BLOCKS))
    return block
  }
  record(committed, [])

  async function produceBlock(): Promise<Block> {
    const height = committed.height + 1n
    const timeMs = Math.max(clock.now(), committed.timeMs + 1)
    // Queries see the old state until the block is whole. With no transaction there is nothing half done to see.
    const state = mempool.size > 0 ? structuredClone(committed.state) : committed.state
    const next: Context = { rules, state, height, timeMs }
    const results = [...mempool].map(([hash, tx]): IncludedTx => {
      const result = outcomeOf(() => {
        admit(next, tx)
        next.state = execute(next, tx)
      })
      return { ...result, hash, height, gasUsed: tx.gas }
    })
    mempool.clear()
    const events = [...(await validateProofs(next)), ...settleClaims(next)]
    leaveInactiveGateways(next)
    finishUnbonding(next)
    pruneUndelegations(next)
    pruneExpiries(next)

    committed = next
    pending = undefined
    for (const result of results) included.set(result.hash, result)
    return record(next, events)
  }

  return {
    context: () => committed,
    block: (height) => blocks.get(height),
    tx: (hash) => included.get(hash),
    broadcast(bytes) {
      const hash = upperHex(sha256(bytes))
      const result = outcomeOf(() => {
        if (bytes.length > MAX_TX_BYTES) throw new Rejection('tx too large', 'sdk', 21)
        if (mempool.size >= MAX_MEMPOOL_TXS) throw new Rejection('mempool is full', 'sdk', 20)
        if (mempool.has(hash)) throw new Rejection('tx already in mempool', 'sdk', 19)
        const tx = readTx(bytes)
        pending ??= { ...committed, state: structuredClone(committed.state) }
        admit(pending, tx)
        mempool.set(hash, tx)
      })
      return { ...result, hash }
    },
    simulate(bytes) {
      const tx = readTx(bytes)
      admit(committed, tx, true)
      execute(committed, tx, tx.gas)
      return tx.gas
    },
    produceBlock: () => oneBlockAtATime(produceBlock),
  }
}
