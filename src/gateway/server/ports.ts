import type { Registry } from 'prom-client'
import { connectChain } from '../../chain/node/index.js'
import type { Engine } from '../../curve/index.js'
import { ignore, type Logger, systemClock } from '../../internal/environment.js'
import { behindToken } from '../../internal/node/host/admin-token.js'
import { capacityFor } from '../../internal/node/host/capacity.js'
import { metricsOf } from '../../internal/node/host/metrics.js'
import { serveProfiles } from '../../internal/node/host/profiles.js'
import type { Own } from '../../internal/node/host/server.js'
import { readTlsFiles } from '../../internal/node/host/tls-files.js'
import { connectSocket, listen } from '../../net/node/index.js'
import { pooledClientWithin } from '../../net/node/pooled-client.js'
import type { RingSigner } from '../../ring/index.js'
import { gatewayWith } from '../gateway.js'
import {
  createDataReporter,
  createPocketProtocol,
  createSpendTracker,
  type Gateway,
  type GatewayBus,
  type GatewayRules,
  type GatewayServiceOptions,
} from '../index.js'
import { gatewayHandlerWithin } from '../node/handler.js'
import { gatewayUpgradesWithin } from '../node/upgrade.js'
import { settingsOf } from '../settings.js'
import { createAborterPool } from './aborters.js'
import { adminHandler } from './admin.js'
import type { GatewayConfig } from './config/index.js'
import type { DataFolder, ManagedKeys } from './data/folder.js'
import { followKeys, joinKeys } from './data/keys.js'
import { openMeter } from './data/meter.js'
import { addGatewayMetrics } from './metrics.js'
import { type GatewayServerOptions, sideAddress } from './options.js'
import { followSharedChecks } from './shared-checks.js'
import { watchGateway } from './watch.js'

/** The page is to have something to show when its first visitor comes during an outage of the node. */
const LOOK_MS = 10_000

interface PortParts extends GatewayServerOptions {
  engine: Engine
  signer: RingSigner
  bus: GatewayBus | undefined
  folder: DataFolder | undefined
  registry: Registry
  logger: Logger
}

interface Ports {
  gateway: Gateway
  url: string
  reload(next: GatewayConfig): Promise<void>
  adoptKeys(keys: ManagedKeys): void
}

/** For choosing suppliers, and for the pauses between attempts. */
const DRAIN_MARGIN_MS = 2000

/** How long the slowest service's request may take with all of its retries, each of which is paid for. */
function drainMsOf({ defaults, services = {} }: GatewayRules): number {
  const all = [{}, ...Object.values(services)].map((own) => settingsOf(defaults, own))
  return Math.max(...all.map(({ timeoutMs, retry }) => timeoutMs * (1 + retry.maxRetries))) + DRAIN_MARGIN_MS
}

/** Opens a gateway and its ports in this process. */
export async function openPorts(config: GatewayConfig, parts: PortParts, own: Own): Promise<Ports> {
  const { mode, applications, dialect, limits, rpcUrl, grpcUrl, admin, pprof, dataDir } = config
  const { engine, signer, bus, folder, registry, allowPrivateEndpoints, primary, logger } = parts
  const tls = config.tls && (await readTlsFiles(config.tls))
  const chain = own(connectChain({ rpcUrl, grpcUrl, logger }))
  const capacity = capacityFor(parts, metricsOf(registry, 'gateway_'))
  const network = { http: own(pooledClientWithin(capacity.budget)), connect: connectSocket, logger }
  const protocol = own(
    createPocketProtocol({ ...network, engine, signer, chain, mode, applications, allowPrivateEndpoints }),
  )
  const environment = process.env.PATH_ENVIRONMENT
  const usage = folder && own(await openMeter(folder, systemClock))
  const banStore = folder && { saved: await folder.bans(), save: folder.saveBan }
  let rules = config.rules()
  const keys = folder && own(await followKeys(folder, () => apply(rules)))
  const withKeys = (ofFile: GatewayRules): GatewayRules => ({
    ...ofFile,
    apiKeys: joinKeys(ofFile.apiKeys, keys?.all() ?? []),
  })
  const options = { ...withKeys(rules), ...limits, ...network, protocol, dialect, environment, bus, usage, banStore }
  const gateway = own(gatewayWith(createAborterPool(), options))
  const { observations } = gateway
  const reporter = config.reporter && own(createDataReporter({ ...config.reporter, ...network, observations }))
  const look = watchGateway(gateway, chain)
  if (config.metrics || admin) {
    const spend = own(createSpendTracker({ chain, observations }))
    addGatewayMetrics(registry, observations, { look, spend, reporter, usage })
  }
  let latest = config
  let shared: ReadonlyMap<string, GatewayServiceOptions> | undefined

  function apply(ofFile: GatewayRules): void {
    gateway.reconfigure(withKeys(ofFile))
    rules = ofFile
  }

  function use(checks: ReadonlyMap<string, GatewayServiceOptions>): void {
    apply(latest.rules(checks))
    shared = checks
  }
  if (config.sharedChecks) own(await followSharedChecks(config.sharedChecks, { ...network, use }))
  if (admin) {
    const timer = setInterval(look, LOOK_MS).unref()
    own({ close: () => clearInterval(timer) })
    void look()
    const handler = adminHandler(config, {
      gateway,
      look,
      customers: {
        fileKeys: () => rules.apiKeys,
        data: dataDir && folder && keys ? { dir: dataDir, folder, keys } : undefined,
      },
      metrics: () => primary?.metrics() ?? registry.getMetricsAsJSON(),
      logger,
    })
    own(await listen({ ...sideAddress(admin, parts), handler: behindToken(admin, handler) }))
  }
  if (pprof) own(await serveProfiles(sideAddress(pprof, parts)))
  const handlers = {
    handler: gatewayHandlerWithin(capacity, gateway, limits),
    upgrade: gatewayUpgradesWithin(capacity, gateway),
  }
  const listener = await listen({ ...handlers, host: parts.host ?? config.listen.host, port: config.listen.port, tls })
  own({ close: () => listener.close({ graceMs: drainMsOf(rules) }) })
  logger.info({ url: listener.url }, 'listening')

  return {
    gateway,
    url: listener.url,
    adoptKeys: keys?.adopt ?? ignore,
    async reload(next) {
      const certificate = next.tls && (await readTlsFiles(next.tls))
      apply(next.rules(shared))
      latest = next
      listener.setTls(certificate)
      if (mode === 'centralized' && next.mode === mode) await protocol.setApplications(next.applications)
    },
  }
}
