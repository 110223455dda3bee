import { behindToken } from '../../internal/node/host/admin-token.js'
import { serveMetrics } from '../../internal/node/host/metrics.js'
import { changedKeys, openServer, type RelayServerOptions, type Server } from '../../internal/node/host/server.js'
import { statusPage } from '../../internal/node/host/status-page/index.js'
import { readTlsFiles } from '../../internal/node/host/tls-files.js'
import { createKernel } from '../../kernel/index.js'
import { listen } from '../../net/node/index.js'
import { createDonGateway, type DonGateway, type DonPort, type DonServer, serveDonGateway } from '../node/index.js'
import type { DonGatewayConfig, PortConfig } from './config.js'
import { donMetrics } from './metrics.js'
import { donReport } from './report.js'

/** The options of `startDonGateway`. */
export interface DonGatewayServerOptions extends Omit<RelayServerOptions, 'keyring'> {
  /** The ports for users and for nodes listen here, in place of the config's hosts. */
  host?: string
}

/** A running DON gateway. A reload takes up renewed certificates, and every other change needs a restart. */
export interface DonGatewayServer extends Server<DonGatewayConfig>, Pick<DonServer, 'userUrl' | 'nodeUrl'> {
  readonly gateway: DonGateway
}

async function withTls<Port extends PortConfig<DonPort>>(port: Port, host = port.host): Promise<Port & DonPort> {
  const files = port.tlsFiles
  return { ...port, host, tls: files && (await readTlsFiles({ certFile: files.cert, keyFile: files.key })) }
}

/**
 * Opens the ports of a config, and passes users' requests to the nodes of its DONs until it is closed.
 * @throws `net/port-in-use`, `net/invalid-tls`, `config/invalid`
 * @example
 * import { loadDonGatewayConfig, startDonGateway } from 'ringsum/don/server'
 *
 * const { config } = await loadDonGatewayConfig('gateway.toml')
 * await using server = await startDonGateway(config, { logger })
 */
export async function startDonGateway(
  config: DonGatewayConfig,
  options: DonGatewayServerOptions = {},
): Promise<DonGatewayServer> {
  const { host, logger } = options
  const {
    metrics,
    admin,
    gateway: { dons },
  } = config
  const engine = options.engine ?? (await createKernel())
  const readPorts = async () => ({ users: await withTls(config.users, host), nodes: await withTls(config.nodes, host) })
  const ports = await readPorts()

  return openServer(async (own) => {
    const gateway = own(createDonGateway({ ...config.gateway, engine, logger }))
    const registry =
      (metrics || admin) &&
      donMetrics(
        gateway,
        dons.map(({ id }) => id),
      )
    if (metrics && registry) own(await serveMetrics(metrics, registry))
    if (admin && registry) {
      const page = statusPage({
        server: 'DON gateway',
        report: async () => donReport(gateway, dons, await registry.getMetricsAsJSON()),
      })
      own(await listen({ ...admin, handler: behindToken(admin, page) }))
    }
    const { userUrl, nodeUrl, setTls } = own(await serveDonGateway(gateway, { ...ports, logger }))
    return {
      gateway,
      userUrl,
      nodeUrl,
      async reload(next: DonGatewayConfig) {
        const { users, nodes } = await readPorts()
        setTls({ users: users.tls, nodes: nodes.tls })
        return changedKeys(config.tables ?? {}, next.tables ?? {}, [])
      },
    }
  })
}
