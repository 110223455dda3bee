import { join } from 'node:path'
import { connectChain } from 'ringsum/chain/node'
import { createRelayMiner, openRelayStore } from 'ringsum/miner'
import { createPooledClient, listen, toNodeHandler } from 'ringsum/net/node'
import { openDatabase } from 'ringsum/store/node'
import { keyringFor } from '../shared/keyring.js'
import { catchHangUps, serveUntilSignal } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { loadRelayMinerConfig } from './config.js'
import { createRelayListeners } from './listeners.js'
import { relayMinerMetrics } from './metrics.js'
import { pingHandler } from './ping.js'
import { loadServing, reload } from './reload.js'

export interface StartFlags extends RelayFlags {
  chainId: string
  gasPrices?: string
  gasAdjustment?: number
}

export async function start(flags: StartFlags): Promise<void> {
  const hangUps = catchHangUps()
  const { config, warnings } = await loadRelayMinerConfig(flags.config)
  const logger = loggerFor(flags)
  for (const warning of warnings) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const keyring = await keyringFor(flags)
  const { offer, ports } = await loadServing(config, keyring, engine)

  await serveUntilSignal(async (own) => {
    // A folder of our own, so that the files of poktroll's RelayMiner can stay beside it.
    const store = own(await openRelayStore(await openDatabase(join(config.storePath, 'ringsum'))))
    const chain = own(connectChain({ rpcUrl: config.rpcUrl, grpcUrl: config.grpcUrl, logger }))
    const http = own(createPooledClient())
    const miner = own(
      await createRelayMiner({
        chain,
        chainId: flags.chainId,
        store,
        ...offer,
        engine,
        http,
        gasPrice: flags.gasPrices,
        gasAdjustment: flags.gasAdjustment,
        logger,
      }),
    )
    // The first use of the gRPC address, so that a wrong one stops us now and not at the first relay.
    await chain.proofParams()

    if (config.metrics) own(await serveMetrics(config.metrics, relayMinerMetrics(miner, chain)))
    if (config.ping)
      own(await listen({ ...config.ping, handler: toNodeHandler(pingHandler(miner), { maxBodyBytes: 0 }) }))
    const listeners = own(createRelayListeners(miner, logger))
    await listeners.update(ports)
    own(hangUps).handle(() =>
      reload({ file: flags.config, started: config, keyring, engine, miner, listeners, logger }),
    )
    logger.info({ chain: flags.chainId, operators: offer.operators.length, engine: flags.engine }, 'ready')
  })
}
