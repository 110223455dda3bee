import type { Limiter } from '../internal/limiter.js'
import { sha256 } from '../internal/sha256.js'
import { encodeClosestProof, type Leaf, proveClosestOfLeaves, rootOfLeaves } from '../smst/index.js'
import type { RelayStore, StoredSession } from './store.js'

/** A session's trie, computed from the store. Results are kept only to spare a retry the work. */
export interface SessionTrie {
  /** Seals the session first: a relay that joined after the claim would make the proof impossible. */
  root(): Promise<{ root: Uint8Array; meanRelayBytes: number }>
  /** A session has only one proof path. */
  proof(path: Uint8Array): Promise<{ root: Uint8Array; bytes: Uint8Array }>
}

/** Tries take memory in proportion to their relays, so `inTurn` runs one at a time. */
export function sessionTrie(
  session: StoredSession,
  store: RelayStore,
  inTurn: Limiter,
  signal: AbortSignal,
): SessionTrie {
  let root: Awaited<ReturnType<SessionTrie['root']>> | undefined
  let proof: Awaited<ReturnType<SessionTrie['proof']>> | undefined

  async function* leaves(seen = { relays: 0, bytes: 0 }): AsyncIterable<Leaf> {
    for await (const value of store.relays(session)) {
      seen.relays++
      seen.bytes += value.length
      yield { key: sha256(value), value, weight: session.weight }
    }
  }

  return {
    async root() {
      if (root) return root
      await store.seal(session)
      const seen = { relays: 0, bytes: 0 }
      const hash = await inTurn(() => rootOfLeaves({ leaves: leaves(seen), signal }))
      root = { root: hash, meanRelayBytes: Math.ceil(seen.bytes / seen.relays) }
      return root
    },
    async proof(path) {
      if (proof) return proof
      const closest = await inTurn(() => proveClosestOfLeaves({ leaves: leaves(), path, signal }))
      proof = { root: closest.root, bytes: encodeClosestProof(closest.proof) }
      return proof
    },
  }
}
