/**
 * A gateway: plain requests in, verified relays out, and bad suppliers kept from its callers.
 * @module ringsum/gateway
 */

export type { JsonRpcCall } from '../client/calls.js'
export type { Fault, Severity } from '../client/judge/failure.js'
export type { Inability, Wordings } from '../client/judge/reply.js'
export type { Resumption, SubscriptionDialect } from '../client/sockets/dialect.js'
export {
  RelayService as GatewayRelayService,
  StatusService as GatewayStatusService,
} from '../gen/ringsum/gateway_pb.js'
export { gatewayAdmin } from './admin.js'
export type { Ban } from './bans.js'
export type { ApiKey } from './customers/keys.js'
export type { UsageMeter, UsageRow } from './customers/usage.js'
export type { FallbackEndpoint } from './dispatch/fallback.js'
export { createGateway, type Gateway, type GatewayOptions, type GatewayRules, type GatewaySettings } from './gateway.js'
export type { GatewayDialect } from './http/headers.js'
export type { GatewayResponse } from './http/relay.js'
export type {
  CacheResult,
  DissentObservation,
  GatewayObservation,
  HedgeResult,
  MessageObservation,
  RelayObservation,
  RequestObservation,
  SignedExchange,
  SocketObservation,
} from './observations.js'
export { createPocketProtocol, type PocketProtocol, type PocketProtocolOptions } from './pocket/protocol.js'
export type { EndpointInfo, RelayEndpoint, RelayProtocol, ServiceTarget, StreamedResponse } from './protocol.js'
export { operatorOf } from './quality/operator.js'
export { createDataReporter, type DataReporter, type DataReporterOptions } from './reporter.js'
export { gatewayRelayRoutes, gatewayStatusRoutes } from './rpc-routes.js'
export { type ServiceTypeName, serviceType } from './service-types/built-in.js'
export type {
  Finding,
  Probe,
  ReplyContext,
  RequestTraits,
  ServiceRequest,
  ServiceType,
} from './service-types/service-type.js'
export type {
  CacheOptions,
  GatewayServiceOptions,
  HeightSource,
  ProbeOptions,
  QuorumOptions,
  ReputationOptions,
  RetryOptions,
  StaticRoute,
} from './settings.js'
export type { GatewayBus } from './sharing/bus.js'
export type { SocketOffer, SocketUpgrade } from './sockets/upgrade.js'
export { type ApplicationSpend, createSpendTracker, type SpendTracker } from './spend.js'
export type { EndpointStatus, ServiceStatus } from './status.js'
