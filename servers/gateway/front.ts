import { Registry } from 'prom-client'
import type { Logger } from 'ringsum'
import { connectChain } from 'ringsum/chain/node'
import type { Engine } from 'ringsum/curve'
import { RingsumError } from 'ringsum/errors'
import {
  createDataReporter,
  createGateway,
  createPocketProtocol,
  createSpendTracker,
  type GatewayBus,
  type GatewayServiceOptions,
} from 'ringsum/gateway'
import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
import { addressOf } from 'ringsum/keys'
import { connectSocket, createPooledClient, listen } from 'ringsum/net/node'
import { createRingSigner, type RingSigner } from 'ringsum/ring'
import { behindToken } from '../shared/admin-token.js'
import { keyringFor } from '../shared/keyring.js'
import type { Own } from '../shared/lifetime.js'
import { addProcessMetrics } from '../shared/metrics.js'
import { serveProfiles } from '../shared/profiles.js'
import { engineFor } from '../shared/relay-flags.js'
import { readTlsFiles } from '../shared/tls-files.js'
import { type Front, serveAsWorker } from '../shared/workers.js'
import { adminHandler } from './admin.js'
import { type GatewayConfig, loadGatewayConfig } from './config/index.js'
import { addressIn, loggerOf, type StartFlags } from './flags.js'
import { addGatewayMetrics } from './metrics.js'
import { followSharedChecks } from './shared-checks.js'

/** What the workers' primary does for them. */
export type Primary = Pick<GatewayBus, 'publish'> & Pick<Front, 'metrics'>

interface Identity {
  engine: Engine
  signer: RingSigner
  address: string
}

export async function identityFor({ key, address: expected }: GatewayConfig, flags: StartFlags): Promise<Identity> {
  const engine = await engineFor(flags)
  const secretKey = 'name' in key ? await (await keyringFor(flags)).secretKey(key.name) : key.secretKey.slice()
  const signer = createRingSigner({ secretKey, engine })
  secretKey.fill(0)
  const address = addressOf(signer.publicKey)
  if (address === (expected ?? address)) return { engine, signer, address }
  throw new RingsumError('config/invalid', `${flags.config}: gateway_address is not the address of the gateway's key.`)
}

interface FrontParts {
  config: GatewayConfig
  flags: StartFlags
  identity: Identity
  bus: GatewayBus | undefined
  registry: Registry
  /** The metrics of every worker. Default: this process is the only one. */
  allMetrics?: Front['metrics']
  logger: Logger
}

/** A gateway and its ports, in the process that calls this. */
export async function openFront(
  own: Own,
  { config, flags, identity, bus, registry, allMetrics = () => registry.getMetricsAsJSON(), logger }: FrontParts,
): Promise<Front> {
  const { mode, applications, dialect, limits, rpcUrl, grpcUrl, admin, pprof } = config
  const { allowPrivateEndpoints } = flags
  const tls = config.tls && (await readTlsFiles(config.tls))
  const chain = own(connectChain({ rpcUrl, grpcUrl, logger }))
  const network = { http: own(createPooledClient()), connect: connectSocket, logger }
  const protocol = own(
    createPocketProtocol({ ...identity, ...network, chain, mode, applications, allowPrivateEndpoints }),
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
  if (admin)
    own(
      await listen({
        ...addressIn(admin, flags),
        handler: behindToken(admin, adminHandler(gateway, allMetrics, logger)),
      }),
    )
  if (pprof) own(await serveProfiles(addressIn(pprof, flags)))
  const handlers = { handler: gatewayHandler(gateway, limits), upgrade: gatewayUpgradeHandler(gateway) }
  const listener = own(
    await listen({ ...handlers, host: flags.host ?? config.listen.host, port: config.listen.port, tls }),
  )
  logger.info({ url: listener.url }, 'listening')

  return {
    async reload(text) {
      const { config: next } = await loadGatewayConfig(flags.config, text)
      const certificate = next.tls && (await readTlsFiles(next.tls))
      gateway.reconfigure(next.rules(shared))
      latest = next
      listener.setTls(certificate)
      if (mode === 'centralized' && next.mode === mode) await protocol.setApplications(next.applications)
    },
    metrics: async () => [],
  }
}

/** Each worker is a whole gateway, and they share what they learn as machines do. */
export const work = (flags: StartFlags): Promise<void> =>
  serveAsWorker<Primary>(async ({ text, primary, own, onNews }) => {
    const { config } = await loadGatewayConfig(flags.config, text)
    const bus: GatewayBus = {
      publish: (news) => void primary.publish(news).catch(() => {}),
      subscribe(listener) {
        onNews(listener)
        return () => onNews(() => {})
      },
    }
    const registry = new Registry()
    if (config.metrics) addProcessMetrics(registry)
    const identity = await identityFor(config, flags)
    const front = await openFront(own, {
      config,
      flags,
      identity,
      bus,
      registry,
      allMetrics: () => primary.metrics(),
      logger: loggerOf(flags, config),
    })
    return { ...front, metrics: () => registry.getMetricsAsJSON() }
  })
