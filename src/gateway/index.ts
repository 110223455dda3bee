/**
 * A gateway: plain HTTP in, verified relays out.
 * @module ringsum/gateway
 */
export { createGateway, type Gateway, type GatewayObservation, type GatewayOptions } from './gateway.js'
