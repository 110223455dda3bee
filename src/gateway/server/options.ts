import type { Address } from '../../internal/node/host/config-fields.js'
import type { MetricValues } from '../../internal/node/host/metric-sums.js'
import type { RelayServerOptions, Workers } from '../../internal/node/host/server.js'
import type { GatewayConfig } from './config/index.js'

/** What a gateway's primary process does for its workers. */
export interface GatewayPrimary {
  /** Passes what one worker has learnt to the others, and to other machines. */
  publish(message: string): Promise<void>
  /** Gives the metrics of all the workers together. */
  metrics(): Promise<MetricValues>
  /** Reaches the config's `data_dir`, which the primary alone has open. Pass its arguments and its result on as they are. */
  data?(method: string, args: unknown[]): Promise<unknown>
}

/** The options of `startGateway`. A `keyring` is needed only if the config names its key. */
export interface GatewayServerOptions extends RelayServerOptions {
  /** The gateway listens here, in place of the config's host, and so do its side ports that would use every interface. */
  host?: string
  /** Whether suppliers may be at private addresses. By default they may only if the node is on loopback. */
  allowPrivateEndpoints?: boolean
  /** Starts the processes that serve, each a whole gateway. `deliver` must call the `deliver` of each. */
  startWorkers?(primary: GatewayPrimary): Promise<Workers<GatewayConfig> & { deliver(message: string): void }>
  /** In a worker, this reaches what `startWorkers` was given. */
  primary?: GatewayPrimary
}

export const sideAddress = ({ host, port }: Address, options: GatewayServerOptions): Address => ({
  host: host === '0.0.0.0' ? (options.host ?? host) : host,
  port,
})
