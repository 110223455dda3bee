/**
 * A supplier's side: serving relays, storing them, and claiming and proving them. `createRelayMiner` joins parts that
 * can also be used one by one.
 * @module ringsum/miner
 */
export { type Admission, type Authenticator, createAuthenticator } from './authenticator.js'
export type { Backend } from './backend.js'
export type { BackendHealth } from './backend-pool.js'
export { openRelayStore } from './level-store.js'
export { createMeter, type Meter } from './meter.js'
export { createMiner, type MinedRelay, type Miner } from './miner.js'
export type { BackendReport, OfferOptions, Operator } from './offer.js'
export { createRelayMiner, type RelayMiner, type RelayMinerOptions } from './relay-miner.js'
export type { RefusedRelay, ServedRelay, ServeOptions } from './relay-steps.js'
export type { ServiceOptions } from './services.js'
export type { SessionEvent } from './session-events.js'
export { createSessionManager, type SessionManager, type SessionManagerOptions } from './session-manager.js'
export type { BridgeOptions } from './socket-bridge.js'
export type { RelayStore, SessionKey, StoredSession } from './store.js'
export type { StreamOptions } from './stream-server.js'
export type { SessionTerms } from './terms.js'
