import { Registry } from 'prom-client'
import { connectChain } from '../../chain/node/index.js'
import { messageOf } from '../../errors/index.js'
import { silentLogger } from '../../internal/environment.js'
import { capacityFor } from '../../internal/node/host/capacity.js'
import { type MetricValues, sumOfProcesses } from '../../internal/node/host/metric-sums.js'
import { addProcessMetrics, metricsOf } from '../../internal/node/host/metrics.js'
import { serveProfiles } from '../../internal/node/host/profiles.js'
import { changedKeys, openServer, type Server, type Workers } from '../../internal/node/host/server.js'
import { createKernel } from '../../kernel/index.js'
import { warnOfUnusedSockets } from '../../net/node/inherited.js'
import { CONNECTIONS_PER_ORIGIN, pooledClientWithin } from '../../net/node/pooled-client.js'
import {
  borrowRelayStore,
  createRelayMiner,
  lendRelayStore,
  type RelayMiner,
  type RelayStoreService,
} from '../index.js'
import { NAMES_IN_FILE, type RelayMinerConfig } from './config.js'
import type { CheckOptions } from './doctor/findings.js'
import { runChecks, warnOfTrouble } from './doctor/index.js'
import { createRelayListeners, portsOf } from './listeners.js'
import { queryMetrics } from './metrics/health.js'
import { addServingMetrics } from './metrics/serving.js'
import { loadCatalog, operatorKeysFor } from './operators.js'
import type { RelayMinerServerOptions } from './options.js'
import { openSidePorts } from './side-ports.js'
import { openStore } from './stores.js'

/** A running relayminer. A reload takes up its services, backends, keys, listeners and certificates. */
export interface RelayMinerServer extends Server<RelayMinerConfig> {
  /** The relay miner of this process, for its observables and its status. */
  readonly miner: RelayMiner
  /** Gives the addresses of the operators that serve now. */
  operatorAddresses(): string[]
  /** Gives this process's own metrics, as a worker passes them to its primary. */
  metrics(): Promise<MetricValues>
}

/**
 * Opens the store and the ports of a config, and serves, claims and proves until it is closed.
 * @throws `miner/wrong-chain`, `store/locked`, `net/port-in-use`, and `rpc/unavailable` if the node cannot be reached.
 * @example
 * import { openKeyring } from 'ringsum/keys/node'
 * import { loadRelayMinerConfig, startRelayMiner } from 'ringsum/miner/server'
 *
 * // `ringsum-devnet` runs a chain, and writes this file and this keyring.
 * const { config } = await loadRelayMinerConfig('.devnet/relayminer.yaml')
 * const keyring = openKeyring({ home: '.devnet', backend: 'test' })
 * const server = await startRelayMiner(config, { chainId: 'pocket-devnet', keyring })
 * console.log(`Serving as ${server.operatorAddresses()}`)
 * await server.close()
 */
export async function startRelayMiner(
  config: RelayMinerConfig,
  options: RelayMinerServerOptions,
): Promise<RelayMinerServer> {
  const { chainId, feeGranter, fromHeight, primary, startWorkers, logger = silentLogger } = options
  const { rpcUrls: rpcUrl, grpcUrls: grpcUrl, claimUnprofitable, metrics, admin, pprof } = config
  const { gasPrice = config.gasPrice, gasAdjustment = config.gasAdjustment } = options
  const engine = options.engine ?? (await createKernel())
  const keys = await operatorKeysFor(config, options, engine)
  const prepare = async (given: RelayMinerConfig) => ({
    config: given,
    ports: await portsOf(given.services),
    ...(await loadCatalog(given, keys)),
  })
  let current = await prepare(config)
  const operatorAddresses = (): string[] => [...current.addresses.values()]

  return openServer(async (own) => {
    const registry = new Registry()
    const metric = metricsOf(registry, 'relayminer_')
    const capacity = capacityFor(options, metric)
    const kept = primary ? undefined : own(await openStore(config, options))
    const store = kept ?? own(borrowRelayStore(primary as RelayStoreService))
    const chain = own(connectChain({ rpcUrl, grpcUrl, onQuery: metrics && queryMetrics(metric), logger }))
    const parts = { chain, chainId, http: own(pooledClientWithin(capacity.budget)), gasPrice, gasAdjustment }
    const claiming = { claims: !primary, claimUnprofitable, feeGranter, fromHeight }
    // More requests would wait for a connection until their callers had left.
    const serving = { ...current.catalog, maxBackendRequests: CONNECTIONS_PER_ORIGIN }
    const miner = own(await createRelayMiner({ ...serving, ...parts, ...claiming, store, engine, logger }))
    const checking = (): CheckOptions => ({ ...parts, config: current.config, operators: current.addresses })
    let workers: Workers<RelayMinerConfig> | undefined

    if (kept) {
      // This is the first use of the gRPC address, so that a wrong one stops us now and not at the first relay.
      await chain.proofParams()
      const ofWorkers = sumOfProcesses(async () => workers?.metrics() ?? new Map())
      const health = { ...parts, store: kept, addresses: operatorAddresses, check: () => runChecks(checking()) }
      await openSidePorts(config, { ...health, miner, registry, ofWorkers }, own)
      if (startWorkers) workers = own(await startWorkers(lendRelayStore(kept)))
    } else if (metrics) addProcessMetrics(registry)

    const listeners = workers ? undefined : createRelayListeners(miner, capacity, logger)
    if (listeners) {
      if (metrics || admin) addServingMetrics(metric, miner)
      if (pprof) own(await serveProfiles(pprof))
      await own(listeners).update(current.ports)
    }
    // Serving does not wait for these.
    if (kept) {
      warnOfUnusedSockets([...current.ports.map(({ address }) => address), metrics, admin, pprof, config.ping], logger)
      warnOfTrouble(checking(), kept, logger).catch((error) =>
        logger.warn({ error: messageOf(error) }, 'the checks at start could not finish'),
      )
    }

    return {
      miner,
      operatorAddresses,
      metrics: () => registry.getMetricsAsJSON(),
      async reload(changed: RelayMinerConfig) {
        const next = await prepare(changed)
        // With workers, this process still claims for the keys and checks the backends.
        const commit = (): void => miner.reconfigure(next.catalog)
        await (listeners?.update(next.ports, commit) ?? workers?.reload(changed).then(commit))
        current = next
        return [
          ...new Set(
            changedKeys(config, changed, ['services', 'overServicing']).map((key) => NAMES_IN_FILE[key] ?? key),
          ),
        ]
      },
    }
  })
}
