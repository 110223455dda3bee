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
}

/** Keeps mined relays until they are paid. Whatever has resolved survives a crash or a power cut. */
export interface RelayStore {
  /** @throws `store/sealed`; any other failure also means that the relay will not be in the session. */
  append(session: Omit<StoredSession, 'relayCount' | 'sealed'>, minedRelay: Uint8Array): Promise<void>
  /** Fixes a session's relays for good. Appends that began earlier are among them. */
  seal(session: SessionKey): Promise<void>
  session(session: SessionKey): Promise<StoredSession | undefined>
  sessions(): Promise<StoredSession[]>
  relays(session: SessionKey): AsyncIterable<Uint8Array>
  remove(session: SessionKey): Promise<void>
  /** Waits for writes under way, and closes the database. */
  close(): Promise<void>
}

export const nameOf = ({ header, operatorAddress }: SessionKey): string => `${header.sessionId}/${operatorAddress}`
