import type { Ledger } from './ledger.js'
import type { SessionKey } from './session-key.js'

export type { SessionKey }

/** What a store knows of a session. All else about its progress is read from the chain. */
export interface StoredSession extends SessionKey {
  chainId: string
  /** The weight of each leaf. */
  weight: bigint
  /** Copies of one relay count here, though they make one leaf. */
  relayCount: number
  sealed: boolean
  claimTxHash?: string
  proofTxHash?: string
}

/** What a session's first relay tells a store. */
export type NewSession = SessionKey & Pick<StoredSession, 'chainId' | 'weight'>

/** A request for part of a budget, in relays. */
export interface Reservation {
  /** Below zero, it gives so many back. */
  wanted: number
  limit: number
  /** What is taken as spent if the store has not heard of this budget. */
  atLeast: number
}

/** What serving needs of a store. Whatever has resolved survives a crash or a power cut. */
export interface ServingStore {
  /**
   * Asked before a relay is served, so that no work is done which could not be kept.
   * @throws `store/full`, `store/overloaded`
   */
  requireRoom(): Promise<void>
  /** @throws `store/sealed`. After `store/unavailable` the relay may be in the session, and after any other it is not. */
  append(session: NewSession, minedRelay: Uint8Array): Promise<void>
  session(session: SessionKey): Promise<StoredSession | undefined>
  /** For a store that processes share: takes from their one budget for a session, and gives how much it got. */
  reserve?: (session: SessionKey, reservation: Reservation) => Promise<number>
  /** Waits for writes under way, and closes the database. */
  close(): Promise<void>
}

/** A whole store, which keeps mined relays until they are paid. It adds what claiming and proving need. */
export interface RelayStore extends ServingStore {
  /** Fixes a session's relays for good. Appends that began earlier are among them. */
  seal(session: SessionKey): Promise<void>
  /** Notes a sealed session's transactions, for its operator and for a process that takes over. */
  annotate(session: SessionKey, hashes: Pick<StoredSession, 'claimTxHash' | 'proofTxHash'>): Promise<void>
  sessions(): Promise<StoredSession[]>
  /** @throws `store/damaged`, after it has given every relay that is whole. It gives the same ones each time. */
  relays(session: SessionKey): AsyncIterable<Uint8Array>
  remove(session: SessionKey): Promise<void>
  /** Keeps how each session ended. Both of our stores have one. */
  readonly ledger?: Ledger
  /**
   * For a store that replicas share: whether this one should take a session's next step. The first to ask at or after
   * `since` gets the turn, and another does `patience` blocks later. It only saves fees: two who both act do no harm.
   */
  takeTurn?(session: SessionKey, turn: { height: bigint; since: bigint; patience: bigint }): Promise<boolean>
}

export const nameOf = ({ header, operatorAddress }: SessionKey): string => `${header.sessionId}/${operatorAddress}`
