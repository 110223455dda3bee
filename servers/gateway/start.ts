import type { Logger } from 'ringsum'
import { isDonFile, loadDonGatewayConfig, startDonGateway } from 'ringsum/don/server'
import {
  type GatewayConfig,
  type GatewayPrimary,
  type GatewayServerOptions,
  loadGatewayConfig,
  startGateway,
} from 'ringsum/gateway/server'
import type { LoadedConfig } from 'ringsum/server'
import { tuneHeapForRelays } from '../shared/heap.js'
import { keyringFor } from '../shared/keyring.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { serve } from '../shared/serve.js'
import { configSource, isWorker, serveAsWorker, startWorkers } from '../shared/workers.js'

export interface StartFlags extends RelayFlags {
  /** The file's contents, when they came in a variable. */
  configText?: string
  /** Whether `logLevel` was typed, and so beats the file's. */
  hasLogLevel?: boolean
  host?: string
  allowPrivateEndpoints?: boolean
}

const serveDon = (flags: StartFlags): Promise<void> =>
  serve({
    load: () => loadDonGatewayConfig(flags.config),
    loggerOf: () => loggerFor(flags),
    start: (config, logger) => startDonGateway(config, { host: flags.host, engine: engineFor(flags), logger }),
    describe: ({ userUrl, nodeUrl }, { gateway }) => ({
      userUrl,
      nodeUrl,
      dons: gateway.dons.map(({ id }) => id),
      engine: flags.engine,
    }),
  })

export async function start(flags: StartFlags): Promise<void> {
  tuneHeapForRelays()
  const { config: file, configText, host, allowPrivateEndpoints, engine, workers: count } = flags
  if (!isWorker && configText === undefined && (await isDonFile(file))) return serveDon(flags)

  const options: GatewayServerOptions = {
    keyring: () => keyringFor(flags),
    engine: engineFor(flags),
    maxHeldBytes: flags.maxHeldMib * 2 ** 20,
    host,
    allowPrivateEndpoints,
  }
  const parse = (text: string): Promise<LoadedConfig<GatewayConfig>> => loadGatewayConfig(file, text)
  const loggerOf = ({ logLevel = flags.logLevel }: GatewayConfig): Logger =>
    loggerFor(flags.hasLogLevel ? flags : { ...flags, logLevel })
  if (isWorker) {
    return serveAsWorker<GatewayConfig, GatewayPrimary>(parse, (config, primary) =>
      startGateway(config, { ...options, primary, logger: loggerOf(config) }),
    )
  }

  const { load, textOf } = configSource(file, parse, configText)
  await serve({
    load,
    loggerOf,
    start: (config, logger) =>
      startGateway(config, {
        ...options,
        logger,
        startWorkers: count > 1 ? (service) => startWorkers({ count, config, textOf, service, logger }) : undefined,
      }),
    describe: ({ address }, { mode }) => ({ mode, address, engine, workers: count }),
  })
}
