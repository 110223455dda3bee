import type { SessionHeader } from '../session/index.js'

/** One operator's part in one session: one claim. */
export interface SessionKey {
  header: SessionHeader
  operatorAddress: string
}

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

/** Keeps mined relays until they are paid. Whatever has resolved survives a crash or a power cut. */
export interface RelayStore {
  /**
   * Asked before a relay is served, so that no work is done which could not be kept.
   * @throws `store/full`, `store/overloaded`
   */
  requireRoom(): Promise<void>
  /** @throws `store/sealed`; any other failure also means that the relay will not be in the session. */
  append(session: SessionKey & Pick<StoredSession, 'chainId' | 'weight'>, minedRelay: Uint8Array): Promise<void>
  /** Fixes a session's relays for good. Appends that began earlier are among them. */
  seal(session: SessionKey): Promise<void>
  /** Notes a sealed session's transactions, for its operator to look up. */
  annotate(session: SessionKey, hashes: Pick<StoredSession, 'claimTxHash' | 'proofTxHash'>): Promise<void>
  session(session: SessionKey): Promise<StoredSession | undefined>
  sessions(): Promise<StoredSession[]>
  relays(session: SessionKey): AsyncIterable<Uint8Array>
  remove(session: SessionKey): Promise<void>
  /** Waits for writes under way, and closes the database. */
  close(): Promise<void>
}

export const nameOf = ({ header, operatorAddress }: SessionKey): string => `${header.sessionId}/${operatorAddress}`
