/**
 * A DON's gateway, and the connector by which a node dials it. A browser cannot set the handshake's headers.
 * @module ringsum/don/node
 */
export {
  createDonConnector,
  type DonConnector,
  type DonConnectorOptions,
  type DonMethod,
} from './connector.js'
export {
  createDonGateway,
  type DonDefinition,
  type DonGateway,
  type DonGatewayEvent,
  type DonGatewayOptions,
} from './gateway.js'
export type { DonEvent } from './hosted-don.js'
export type { LinkOptions } from './link.js'
export type { LoginOptions } from './logins.js'
export { type DonPort, type DonServer, type DonUserPort, serveDonGateway } from './ports.js'
export type { ReplayOptions } from './replays.js'
