/**
 * The rules of Pocket's sessions: their ids, their heights, and who may sign in them.
 * @module ringsum/session
 */
export type { Application, ApplicationServiceConfig, UndelegatingGatewayList } from '../gen/pocket/application_pb.js'
export { type Session, type SessionHeader, SessionHeaderSchema } from '../gen/pocket/session_pb.js'
export { type Params as SharedParams, ParamsSchema as SharedParamsSchema } from '../gen/pocket/shared_pb.js'
export { isSameSession, isServiceId, isValidSessionHeader, type SessionSeed, sessionId } from './header.js'
export { gatewaysAt, type PublicKeyLookup, ringKeysAt } from './ring.js'
export {
  pendingSessions,
  relayPriceOf,
  type SessionSpan,
  type SessionWindows,
  sessionAt,
  windowsOf,
} from './windows.js'
