import { Registry } from 'prom-client'
import type { Logger } from 'ringsum'
import { connectChain } from 'ringsum/chain/node'
import { borrowRelayStore, createRelayMiner, type RelayMiner, type RelayStoreService } from 'ringsum/miner'
import { createPooledClient } from 'ringsum/net/node'
import type { Own } from '../shared/lifetime.js'
import { addProcessMetrics, metricsOf } from '../shared/metrics.js'
import { serveProfiles } from '../shared/profiles.js'
import { loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { type Front, serveAsWorker } from '../shared/workers.js'
import { createRelayListeners } from './listeners.js'
import { queryMetrics } from './metrics/health.js'
import { addServingMetrics } from './metrics/serving.js'
import type { OperatorFlags } from './operators.js'
import { nodeUrlsOf, type PocketdFlags } from './pocketd-flags.js'
import { type Serving, type ServingReader, servingReader } from './serving.js'

export interface StartFlags extends RelayFlags, OperatorFlags, PocketdFlags {
  gasPrices?: string
  gasAdjustment?: number
  fromHeight?: number
}

interface FrontParts {
  miner: RelayMiner
  serving: Serving
  read: ServingReader
  registry: Registry
  logger: Logger
}

/** The ports that take relays, in the process that calls this. */
export async function openFront(own: Own, { miner, serving, read, registry, logger }: FrontParts): Promise<Front> {
  const { metrics, admin, pprof } = serving.config
  if (metrics || admin) addServingMetrics(metricsOf(registry, 'relayminer_'), miner)
  if (pprof) own(await serveProfiles(pprof))
  const listeners = own(createRelayListeners(miner, logger))
  await listeners.update(serving.ports)
  return {
    async reload(text) {
      const { ports, offer } = await read(text)
      await listeners.update(ports, () => miner.reconfigure(offer))
    },
    metrics: async () => [],
  }
}

/** A worker verifies, serves and signs. Its primary stores, claims and proves. */
export const work = (flags: StartFlags): Promise<void> =>
  serveAsWorker<RelayStoreService>(async ({ text, primary, own }) => {
    const logger = loggerFor(flags)
    const read = await servingReader(flags)
    const serving = await read(text)
    const { config, offer, engine } = serving
    const registry = new Registry()
    const onQuery = config.metrics && queryMetrics(metricsOf(registry, 'relayminer_'))
    if (config.metrics) addProcessMetrics(registry)
    const store = own(borrowRelayStore(primary))
    const chain = own(connectChain({ ...nodeUrlsOf(flags, config), onQuery, logger }))
    const http = own(createPooledClient())
    const fromHeight = BigInt(flags.fromHeight ?? 0)
    const miner = own(
      await createRelayMiner({ ...offer, chain, store, claims: false, fromHeight, engine, http, logger }),
    )
    const front = await openFront(own, { miner, serving, read, registry, logger })
    return { ...front, metrics: () => registry.getMetricsAsJSON() }
  })
