/**
 * A supplier's side: serving relays, storing them, and claiming and proving them. `createRelayMiner` joins parts that
 * can also be used one by one.
 * @module ringsum/miner
 */

export type { LedgerEntry, LedgerNote, LedgerTransaction } from '../gen/ringsum/ledger_pb.js'
export { type Earnings, type EarningsRow, StatusService } from '../gen/ringsum/miner_pb.js'
export type { Backend } from './backend/backend.js'
export type { BackendHealth } from './backend/pool.js'
export { type ForeignClaim, findForeignClaims } from './claims/foreign-claims.js'
export type { SessionEvent, SessionStatus } from './claims/session-events.js'
export {
  type ClaimOptions,
  createSessionManager,
  type SessionManager,
  type SessionManagerOptions,
} from './claims/session-manager.js'
export { type EarningsQuery, sumEarnings } from './earnings.js'
export { createRelayMiner, type RelayMiner, type RelayMinerOptions } from './relay-miner.js'
export {
  type Admission,
  type Authenticator,
  type AuthenticatorOptions,
  createAuthenticator,
} from './serve/authenticator.js'
export type { BackendReport, CatalogOptions, OfferOptions, Operator } from './serve/catalog.js'
export { type Charge, createMeter, type Meter } from './serve/meter.js'
export { createMiner, type MinedRelay, type Miner } from './serve/miner.js'
export type { RefusedRelay, ServedRelay, ServeOptions } from './serve/relay-steps.js'
export type { ServiceOptions } from './serve/services.js'
export type { SessionStart } from './serve/session-directory.js'
export type { BridgeOptions } from './serve/socket-bridge.js'
export type { StreamOptions } from './serve/stream-server.js'
export { statusRoutes } from './status-service.js'
export { copyRelayStore } from './store/copy-store.js'
export type { Ledger, LedgerOptions, Period } from './store/ledger.js'
export { borrowRelayStore, lendRelayStore, type RelayStoreService } from './store/lent-store.js'
export { openRelayStore } from './store/level-store.js'
export type { NewSession, RelayStore, Reservation, ServingStore, SessionKey, StoredSession } from './store/store.js'
export type { SessionTerms } from './terms.js'
