import type { RelayStoreService } from 'ringsum/miner'
import {
  loadRelayMinerConfig,
  type RelayMinerConfig,
  type RelayMinerServerOptions,
  startRelayMiner,
} from 'ringsum/miner/server'
import type { LoadedConfig } from 'ringsum/server'
import { tuneHeapForRelays } from '../shared/heap.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { serve } from '../shared/serve.js'
import { configSource, isWorker, serveAsWorker, startWorkers } from '../shared/workers.js'
import { type OperatorFlags, operatorOptionsOf } from './flags.js'
import { chainIdOf, flagsWithoutEffect, nodeUrlsOf, type PocketdFlags } from './pocketd-flags.js'

interface StartFlags extends RelayFlags, OperatorFlags, PocketdFlags {
  fromHeight?: number
  feeGranter?: string
  minerConfig?: string
}

export async function start(flags: StartFlags): Promise<void> {
  tuneHeapForRelays()
  const logger = loggerFor(flags)
  const optionsFor = (config: RelayMinerConfig): RelayMinerServerOptions => ({
    ...operatorOptionsOf(flags, config),
    chainId: chainIdOf(flags, config),
    feeGranter: flags.feeGranter || undefined,
    fromHeight: BigInt(flags.fromHeight ?? 0),
    engine: engineFor(flags),
    maxHeldBytes: flags.maxHeldMib * 2 ** 20,
    logger,
  })
  async function parse(text: string): Promise<LoadedConfig<RelayMinerConfig>> {
    const { config, warnings } = await loadRelayMinerConfig(flags.config, text, { minerPath: flags.minerConfig })
    return {
      config: { ...config, ...nodeUrlsOf(flags, config) },
      warnings: [...warnings, ...flagsWithoutEffect(flags)],
    }
  }
  if (isWorker)
    return serveAsWorker<RelayMinerConfig, RelayStoreService>(parse, (config, primary) =>
      startRelayMiner(config, { ...optionsFor(config), primary }),
    )

  const { engine, workers: count } = flags
  const { load, textOf } = configSource(flags.config, parse)
  await serve({
    load,
    loggerOf: () => logger,
    start: (config) =>
      startRelayMiner(config, {
        ...optionsFor(config),
        startWorkers: count > 1 ? (service) => startWorkers({ count, config, textOf, service, logger }) : undefined,
      }),
    describe: (server, config) => ({
      chain: chainIdOf(flags, config),
      services: config.services.length,
      operators: server.operatorAddresses().length,
      engine,
      workers: count,
    }),
  })
}
