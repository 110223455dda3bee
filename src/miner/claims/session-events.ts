import type { Settlement } from '../../chain/index.js'
import type { SessionKey } from '../store/store.js'

/** A step in a session's life: serving, sealed, claimed, proved if the chain asks, and then one of the ends. Amounts are in upokt. */
export type SessionEvent = SessionKey &
  /** With `damage`, the store has lost some of the session's relays, and only those that are whole are claimed. */
  (
    | { state: 'sealed'; damage?: string }
    /** Not claimed, since that would cost more than it earns. */
    | { state: 'skipped'; earnings: bigint; cost: bigint }
    | { state: 'claimed'; relays: bigint; value: bigint; txHash: string }
    | { state: 'proved'; txHash: string }
    | { state: 'settled'; settlement: Settlement & { outcome: 'settled' } }
    /** The chain expired or discarded the claim. */
    | { state: 'unpaid'; settlement: Settlement }
    /** No settlement was found: the session was not claimed, or no node could say what became of its claim. */
    | { state: 'unsettled'; reason?: string }
  )

/** Where a session stands. */
export interface SessionStatus extends SessionKey {
  state: 'serving' | SessionEvent['state']
  /** Until the session is sealed, copies of one relay are counted too. */
  relays: bigint
  /** In upokt. */
  value: bigint
  /** The last height of this state's window. */
  deadlineHeight?: bigint
  claimTxHash?: string
  proofTxHash?: string
  /** Why the last attempt at the next step failed, if it did. */
  problem?: string
  /** Why a session that is skipped, unpaid or unsettled earns nothing. */
  reason?: string
}
