/**
 * A supplier's side: serving relays, storing them, and claiming and proving them. `createRelayMiner` joins parts that
 * can also be used one by one.
 * @module ringsum/miner
 */

export { StatusService } from '../gen/ringsum/miner_pb.js'
export { type Admission, type Authenticator, type AuthenticatorOptions, createAuthenticator } from './authenticator.js'
export type { Backend } from './backend.js'
export type { BackendHealth } from './backend-pool.js'
export { copyRelayStore } from './copy-store.js'
export { type ForeignClaim, findForeignClaims } from './foreign-claims.js'
export { borrowRelayStore, lendRelayStore, type RelayStoreService } from './lent-store.js'
export { openRelayStore } from './level-store.js'
export { type Charge, createMeter, type Meter } from './meter.js'
export { createMiner, type MinedRelay, type Miner } from './miner.js'
export type { BackendReport, OfferOptions, Operator } from './offer.js'
export { createRelayMiner, type RelayMiner, type RelayMinerOptions } from './relay-miner.js'
export type { RefusedRelay, ServedRelay, ServeOptions } from './relay-steps.js'
export type { ServiceOptions } from './services.js'
export type { SessionStart } from './session-directory.js'
export type { SessionEvent, SessionStatus } from './session-events.js'
export {
  type ClaimOptions,
  createSessionManager,
  type SessionManager,
  type SessionManagerOptions,
} from './session-manager.js'
export type { BridgeOptions } from './socket-bridge.js'
export { statusRoutes } from './status-service.js'
export type { NewSession, RelayStore, Reservation, SessionKey, StoredSession } from './store.js'
export type { StreamOptions } from './stream-server.js'
export type { SessionTerms } from './terms.js'
