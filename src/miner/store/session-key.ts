import type { SessionHeader } from '../../session/index.js'

/** One operator's part in one session: one claim. */
export interface SessionKey {
  header: SessionHeader
  operatorAddress: string
}
