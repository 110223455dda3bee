/**
 * Cached queries of a Pocket node, and an observable of its blocks.
 * @module ringsum/chain
 */

export type { MsgDelegateToGateway, MsgUndelegateFromGateway } from '../gen/pocket/application_pb.js'
export { MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema } from '../gen/pocket/application_pb.js'
export type {
  ConfigOption,
  ConfigOptions,
  Service,
  ServiceConfigUpdate,
  ServiceRevenueShare,
  Supplier,
  SupplierEndpoint,
  SupplierServiceConfig,
} from '../gen/pocket/shared_pb.js'
export type { BlockSocket, OpenSocket } from './announcements.js'
export { type Chain, type ChainOptions, createChain } from './chain.js'
export type { ActiveSession, ChainQueries, MiningTerms } from './queries.js'
export type { Settlement } from './settlements.js'
