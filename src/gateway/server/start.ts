import { Registry } from 'prom-client'
import { connectChain } from '../../chain/node/index.js'
import type { Engine } from '../../curve/index.js'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { ignore, type Logger, silentLogger } from '../../internal/environment.js'
import { type MetricValues, sumOfProcesses } from '../../internal/node/host/metric-sums.js'
import { addProcessMetrics, serveMetrics } from '../../internal/node/host/metrics.js'
import { changedKeys, keyringIn, openServer, type Server } from '../../internal/node/host/server.js'
import { createKernel } from '../../kernel/index.js'
import { addressOf } from '../../keys/index.js'
import { warnOfUnusedSockets } from '../../net/node/inherited.js'
import { createRingSigner, type RingSigner } from '../../ring/index.js'
import type { Gateway, GatewayBus } from '../index.js'
import { connectRedisBus, type RedisBus } from '../redis/index.js'
import type { GatewayConfig } from './config/index.js'
import { type DataFolder, openDataFolder } from './data/folder.js'
import { borrow, isKeysMessage, keysIn, keysMessage, lend } from './data/sharing.js'
import { type GatewayServerOptions, sideAddress } from './options.js'
import { openPorts } from './ports.js'

/** A running gateway. A reload takes up its services, API keys, origins, applications and certificate. */
export interface GatewayServer extends Server<GatewayConfig> {
  /** The address of the key that signs its relays. */
  readonly address: string
  /** The gateway of this process, and the URL at which it serves. A process that has started workers has neither. */
  readonly gateway?: Gateway
  readonly url?: string
  /** Gives this process's own metrics, as a worker passes them to its primary. */
  metrics(): Promise<MetricValues>
  /** In a worker, this takes what its primary passes on from the other workers. */
  deliver(message: string): void
}

async function signerFor(
  { key, address }: GatewayConfig,
  options: GatewayServerOptions,
  engine: Engine,
): Promise<RingSigner> {
  const secretKey = 'name' in key ? await (await keyringIn(options)).secretKey(key.name) : key.secretKey.slice()
  const signer = createRingSigner({ secretKey, engine })
  secretKey.fill(0)
  if (address === undefined || address === addressOf(signer.publicKey)) return signer
  throw new RingsumError('config/invalid', "gateway_address is not the address of the gateway's key.")
}

async function warnOfStakes(config: GatewayConfig, address: string, logger: Logger): Promise<void> {
  const chain = connectChain({ rpcUrl: config.rpcUrl, grpcUrl: config.grpcUrl })
  try {
    // This uses both of the node's addresses, so that a wrong one stops us now and not at the first request.
    if (!(await chain.application(address)) && config.mode === 'self-signing')
      logger.warn({ address }, 'the signing key is not a staked application, so every request will fail')
    for (const application of config.applications) {
      const delegatees = (await chain.application(application))?.delegateeGatewayAddresses
      if (delegatees?.includes(address)) continue
      logger.warn(
        { application },
        `this application pays for nothing until it ${delegatees ? 'delegates to the gateway' : 'is staked'}`,
      )
    }
  } finally {
    await chain.close()
  }
}

function joinRedis({ redis }: GatewayConfig, logger: Logger): RedisBus | undefined {
  try {
    return redis && connectRedisBus({ ...redis, logger })
  } catch (error) {
    if (!redis?.isOptional || !isRingsumError(error, 'package/missing')) throw error
    logger.warn({}, 'redis_config is not used, since storage_type is memory and the package iovalkey is not installed')
    return undefined
  }
}

/**
 * Opens the ports of a config, and turns requests into relays until it is closed.
 * @throws `net/port-in-use`, `config/invalid`, `store/locked`, and `rpc/unavailable` or `query/unavailable` if the node cannot be reached.
 * @example
 * import { loadGatewayConfig, startGateway } from 'ringsum/gateway/server'
 *
 * const { config } = await loadGatewayConfig('gateway.yaml')
 * await using server = await startGateway(config, { keyring, logger })
 */
export async function startGateway(config: GatewayConfig, options: GatewayServerOptions = {}): Promise<GatewayServer> {
  const { primary, startWorkers, logger = silentLogger } = options
  const { metrics, dataDir, usageRetentionDays: keepDays } = config
  const engine = options.engine ?? (await createKernel())
  const signer = await signerFor(config, options, engine)
  const address = addressOf(signer.publicKey)
  if (!primary) await warnOfStakes(config, address, logger)
  if (!primary) warnOfUnusedSockets([config.listen, metrics, config.admin, config.pprof], logger)

  return openServer(async (own) => {
    const registry = new Registry()
    // Each worker is a whole gateway, and they share what they learn as machines do.
    let deliver: (message: string) => void = ignore
    const throughPrimary: GatewayBus | undefined = primary && {
      publish: (message) => void primary.publish(message).catch(ignore),
      subscribe(listener) {
        deliver = listener
        return () => {
          deliver = ignore
        }
      },
    }
    const redis = primary ? undefined : joinRedis(config, logger)
    const bus = throughPrimary ?? (redis && own(redis))

    let workers: Awaited<ReturnType<NonNullable<typeof startWorkers>>> | undefined
    const ofWorkers = sumOfProcesses(async () => workers?.metrics() ?? new Map())
    async function publish(message: string): Promise<void> {
      bus?.publish(message)
      workers?.deliver(message)
    }
    let folder: DataFolder | undefined
    if (dataDir && primary) folder = borrow(primary)
    else if (dataDir)
      folder = own(
        await openDataFolder(dataDir, { keepDays, logger, onKeys: (keys) => workers?.deliver(keysMessage(keys)) }),
      )
    if (startWorkers) workers = own(await startWorkers({ publish, metrics: ofWorkers, data: folder && lend(folder) }))
    if (workers && bus) own({ close: bus.subscribe(workers.deliver) })
    const ports = workers
      ? undefined
      : await openPorts(config, { ...options, engine, signer, bus, folder, registry, logger }, own)

    if (metrics && primary) addProcessMetrics(registry)
    else if (metrics) {
      await serveMetrics(sideAddress(metrics, options), registry, { ofWorkers }).then(own, (error) => {
        if (!metrics.isDefault || !isRingsumError(error, 'net/port-in-use')) throw error
        logger.warn(
          { port: metrics.port },
          'no metrics, since their port is in use; set metrics_config.prometheus_addr',
        )
      })
    }
    return {
      address,
      gateway: ports?.gateway,
      url: ports?.url,
      metrics: () => registry.getMetricsAsJSON(),
      deliver: (message: string) => (isKeysMessage(message) ? ports?.adoptKeys(keysIn(message)) : deliver(message)),
      async reload(next: GatewayConfig) {
        await (ports ?? workers)?.reload(next)
        return changedKeys(config, next, ['rules', 'tls', 'applications'])
      },
    }
  })
}
