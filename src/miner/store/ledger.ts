import type { LedgerEntry, LedgerNote } from '../../gen/ringsum/ledger_pb.js'
import type { SessionKey } from './session-key.js'

export const DEFAULT_LEDGER_SESSIONS = 250_000

/** A span of time, in milliseconds since 1970. `until` is not included. */
export interface Period {
  since?: bigint
  until?: bigint
}

/** The lasting record of how sessions ended. Whatever has resolved survives a crash or a power cut. */
export interface Ledger {
  /**
   * Keeps a note until its session is removed from the store. It replaces one of the same transaction, or the
   * last trouble.
   */
  note(session: SessionKey, note: LedgerNote): Promise<void>
  notes(session: SessionKey): Promise<LedgerNote[]>
  /** Adds an entry, unless its session has one, and drops the oldest beyond the ledger's bound. */
  record(entry: LedgerEntry): Promise<void>
  /** Oldest first. */
  entries(period?: Period): AsyncIterable<LedgerEntry>
}

/** What a store takes for its ledger. */
export interface LedgerOptions {
  /** How many ended sessions the ledger keeps, at about 700 bytes each. Default 250,000. */
  ledgerMaxSessions?: number
}

export const idOf = ({ txHash }: LedgerNote): string => txHash || 'trouble'

export const nameOfEntry = ({ sessionId, operatorAddress }: LedgerEntry): string => `${sessionId}/${operatorAddress}`
