import type { Settlement } from '../chain/index.js'
import type { SessionKey } from './store.js'

/** A step in a session's life: serving, sealed, claimed, proved if the chain asks, and then one of the three ends. */
export type SessionEvent = SessionKey &
  (
    | { state: 'sealed' }
    /** `value` is in upokt. */
    | { state: 'claimed'; relays: bigint; value: bigint; txHash: string }
    | { state: 'proved'; txHash: string }
    | { state: 'settled'; settlement: Settlement & { outcome: 'settled' } }
    /** The chain expired or discarded the claim. */
    | { state: 'unpaid'; settlement: Settlement }
    /** No settlement was found: the claim window was missed, or the node no longer has the block's events. */
    | { state: 'unsettled' }
  )
