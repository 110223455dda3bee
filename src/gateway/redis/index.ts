/**
 * Gateways that share their view of the endpoints through Redis or Valkey. It needs the package `iovalkey`.
 * @module ringsum/gateway/redis
 */
export { connectRedisBus, type RedisBus, type RedisBusOptions } from './bus.js'
