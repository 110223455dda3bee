import { createDonGateway, type DonPort, serveDonGateway } from 'ringsum/don/node'
import { listen } from 'ringsum/net/node'
import { behindToken } from '../../shared/admin-token.js'
import { serveUntilSignal } from '../../shared/lifetime.js'
import { serveMetrics } from '../../shared/metrics.js'
import { engineFor, loggerFor, type RelayFlags } from '../../shared/relay-flags.js'
import { statusPage } from '../../shared/status-page/index.js'
import { readTlsFiles } from '../../shared/tls-files.js'
import { loadDonConfig, type PortConfig } from './config.js'
import { donMetrics } from './metrics.js'
import { donReport } from './report.js'

async function withTls<Port extends PortConfig<DonPort>>(port: Port, host = port.host): Promise<Port & DonPort> {
  const files = port.tlsFiles
  return { ...port, host, tls: files && (await readTlsFiles({ certFile: files.cert, keyFile: files.key })) }
}

export async function startDonGateway(flags: RelayFlags & { host?: string }): Promise<void> {
  const { config, warnings } = await loadDonConfig(flags.config)
  const logger = loggerFor(flags)
  for (const warning of warnings) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const [users, nodes] = [await withTls(config.users, flags.host), await withTls(config.nodes, flags.host)]
  const dons = config.gateway.dons.map(({ id }) => id)

  await serveUntilSignal(async (own) => {
    const gateway = own(createDonGateway({ ...config.gateway, engine, logger }))
    const { metrics, admin } = config
    const registry = (metrics || admin) && donMetrics(gateway, dons)
    if (metrics && registry) own(await serveMetrics(metrics, registry))
    if (admin && registry) {
      const page = statusPage({
        server: 'DON gateway',
        report: async () => donReport(gateway, config.gateway.dons, await registry.getMetricsAsJSON()),
      })
      own(await listen({ ...admin, handler: behindToken(admin, page) }))
    }
    const { userUrl, nodeUrl } = own(await serveDonGateway(gateway, { users, nodes, logger }))
    logger.info({ userUrl, nodeUrl, dons, engine: flags.engine }, 'ready')
  })
}
