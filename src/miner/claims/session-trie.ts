import { isRingsumError } from '../../errors/index.js'
import type { Limiter } from '../../internal/limiter.js'
import { sha256 } from '../../internal/sha256.js'
import { encodeClosestProof, type Leaf, proveClosestOfLeaves, rootOfLeaves } from '../../smst/index.js'
import type { RelayStore, StoredSession } from '../store/store.js'

/** What one pass over a sealed session finds. */
export interface TrieSummary {
  root: Uint8Array
  meanRelayBytes: number
  largestRelayBytes: number
  /** What the store said of relays that it could not give back whole. The root is of the others. */
  damage?: string
}

/** A session's trie, computed from the store. Results are kept only to spare a retry the work. */
export interface SessionTrie {
  /** Seals the session first: a relay that joined after the claim would make the proof impossible. */
  summary(): Promise<TrieSummary>
  /** A session has only one proof path. This only reads, and so works on a full disk. */
  proof(path: Uint8Array): Promise<{ root: Uint8Array; bytes: Uint8Array; damage?: string }>
}

/** Tries take memory in proportion to their relays, so `inTurn` runs one at a time. */
export function sessionTrie(
  session: StoredSession,
  store: RelayStore,
  inTurn: Limiter,
  signal: AbortSignal,
): SessionTrie {
  let summary: TrieSummary | undefined
  let proof: Awaited<ReturnType<SessionTrie['proof']>> | undefined

  const nothingSeen = () => ({ relays: 0, bytes: 0, largest: 0, damage: undefined as string | undefined })

  async function* leaves(seen: ReturnType<typeof nothingSeen>): AsyncIterable<Leaf> {
    try {
      for await (const value of store.relays(session)) {
        seen.relays++
        seen.bytes += value.length
        seen.largest = Math.max(seen.largest, value.length)
        yield { key: sha256(value), value, weight: session.weight }
      }
    } catch (error) {
      if (!isRingsumError(error, 'store/damaged')) throw error
      seen.damage = error.message
    }
  }

  async function summarize(): Promise<TrieSummary> {
    const seen = nothingSeen()
    const root = await rootOfLeaves({ leaves: leaves(seen), signal })
    return {
      root,
      meanRelayBytes: Math.ceil(seen.bytes / seen.relays),
      largestRelayBytes: seen.largest,
      damage: seen.damage,
    }
  }

  return {
    async summary() {
      if (summary) return summary
      await store.seal(session)
      return inTurn(async () => {
        summary ??= await summarize()
        return summary
      })
    },
    async proof(path) {
      if (proof) return proof
      const seen = nothingSeen()
      const closest = await inTurn(() => proveClosestOfLeaves({ leaves: leaves(seen), path, signal }))
      proof = { root: closest.root, bytes: encodeClosestProof(closest.proof), damage: seen.damage }
      return proof
    },
  }
}
