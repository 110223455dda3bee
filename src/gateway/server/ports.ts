import type { Registry } from 'prom-client'
import { connectChain } from '../../chain/node/index.js'
import type { Engine } from '../../curve/index.js'
import type { Logger } from '../../internal/environment.js'
import { behindToken } from '../../internal/node/host/admin-token.js'
import { serveProfiles } from '../../internal/node/host/profiles.js'
import type { Own } from '../../internal/node/host/server.js'
import { readTlsFiles } from '../../internal/node/host/tls-files.js'
import { connectSocket, createPooledClient, listen } from '../../net/node/index.js'
import type { RingSigner } from '../../ring/index.js'
import {
  createDataReporter,
  createGateway,
  createPocketProtocol,
  createSpendTracker,
  type Gateway,
  type GatewayBus,
  type GatewayServiceOptions,
} from '../index.js'
import { gatewayHandler, gatewayUpgradeHandler } from '../node/index.js'
import { adminHandler } from './admin.js'
import type { GatewayConfig } from './config/index.js'
import { addGatewayMetrics } from './metrics.js'
import { type GatewayServerOptions, sideAddress } from './options.js'
import { followSharedChecks } from './shared-checks.js'

interface PortParts extends GatewayServerOptions {
  engine: Engine
  signer: RingSigner
  bus: GatewayBus | undefined
  registry: Registry
  logger: Logger
}

/** Opens a gateway and its ports in this process. */
export async function openPorts(
  config: GatewayConfig,
  parts: PortParts,
  own: Own,
): Promise<{ gateway: Gateway; url: string; reload(next: GatewayConfig): Promise<void> }> {
  const { mode, applications, dialect, limits, rpcUrl, grpcUrl, admin, pprof } = config
  const { engine, signer, bus, registry, allowPrivateEndpoints, primary, logger } = parts
  const tls = config.tls && (await readTlsFiles(config.tls))
  const chain = own(connectChain({ rpcUrl, grpcUrl, logger }))
  const network = { http: own(createPooledClient()), connect: connectSocket, logger }
  const protocol = own(
    createPocketProtocol({ ...network, engine, signer, chain, mode, applications, allowPrivateEndpoints }),
  )
  const environment = process.env.PATH_ENVIRONMENT
  const gateway = own(createGateway({ ...config.rules(), ...limits, ...network, protocol, dialect, environment, bus }))
  const { observations } = gateway
  const reporter = config.reporter && own(createDataReporter({ ...config.reporter, ...network, observations }))
  if (config.metrics || admin)
    addGatewayMetrics(registry, gateway, own(createSpendTracker({ chain, observations })), reporter)
  let latest = config
  let shared: ReadonlyMap<string, GatewayServiceOptions> | undefined

  function use(checks: ReadonlyMap<string, GatewayServiceOptions>): void {
    gateway.reconfigure(latest.rules(checks))
    shared = checks
  }
  if (config.sharedChecks) own(await followSharedChecks(config.sharedChecks, { ...network, use }))
  if (admin) {
    const handler = adminHandler(gateway, () => primary?.metrics() ?? registry.getMetricsAsJSON(), logger)
    own(await listen({ ...sideAddress(admin, parts), handler: behindToken(admin, handler) }))
  }
  if (pprof) own(await serveProfiles(sideAddress(pprof, parts)))
  const handlers = { handler: gatewayHandler(gateway, limits), upgrade: gatewayUpgradeHandler(gateway) }
  const listener = own(
    await listen({ ...handlers, host: parts.host ?? config.listen.host, port: config.listen.port, tls }),
  )
  logger.info({ url: listener.url }, 'listening')

  return {
    gateway,
    url: listener.url,
    async reload(next) {
      const certificate = next.tls && (await readTlsFiles(next.tls))
      gateway.reconfigure(next.rules(shared))
      latest = next
      listener.setTls(certificate)
      if (mode === 'centralized' && next.mode === mode) await protocol.setApplications(next.applications)
    },
  }
}
