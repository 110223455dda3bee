import { join } from 'node:path'
import { connectChain } from 'ringsum/chain/node'
import type { Engine } from 'ringsum/curve'
import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import type { Keyring } from 'ringsum/keys/node'
import { createRelayMiner, type Operator, openRelayStore } from 'ringsum/miner'
import { relayHandler } from 'ringsum/miner/node'
import { createPooledClient, listen, toNodeHandler } from 'ringsum/net/node'
import { openDatabase } from 'ringsum/store/node'
import { keyringFor } from '../shared/keyring.js'
import { serveUntilSignal } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { loadRelayMinerConfig, type ServiceConfig } from './config.js'
import { relayMinerMetrics } from './metrics.js'
import { pingHandler } from './ping.js'

export interface StartFlags extends RelayFlags {
  chainId: string
  gasPrices?: string
  gasAdjustment?: number
}

async function loadOperators(
  services: readonly ServiceConfig[],
  keyring: Keyring,
  engine: Engine,
): Promise<Map<string, Operator>> {
  const operators = new Map<string, Operator>()
  for (const name of new Set(services.flatMap(({ keyNames }) => keyNames))) {
    const secretKey = await keyring.secretKey(name)
    operators.set(name, {
      signer: createSecp256k1Signer({ secretKey }),
      relaySigner: createSecp256k1Signer({ secretKey, engine }),
    })
    secretKey.fill(0)
  }
  return operators
}

function byListener(services: readonly ServiceConfig[]): [ServiceConfig, ...ServiceConfig[]][] {
  const groups = new Map<string, [ServiceConfig, ...ServiceConfig[]]>()
  for (const service of services) {
    const key = `${service.listen.host}:${service.listen.port}`
    groups.set(key, [service, ...(groups.get(key) ?? [])])
  }
  return [...groups.values()]
}

export async function start(flags: StartFlags): Promise<void> {
  const { config, warnings } = await loadRelayMinerConfig(flags.config)
  const logger = loggerFor(flags)
  for (const warning of warnings) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const operators = await loadOperators(config.services, await keyringFor(flags), engine)
  const addressFor = (keyName: string): string => addressOf((operators.get(keyName) as Operator).signer.publicKey)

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
        operators: [...operators.values()],
        services: Object.fromEntries(
          config.services.map((service) => [service.id, { ...service, operators: service.keyNames.map(addressFor) }]),
        ),
        engine,
        http,
        overServicing: config.overServicing,
        gasPrice: flags.gasPrices,
        gasAdjustment: flags.gasAdjustment,
        logger,
      }),
    )
    // The first use of the gRPC address, so that a wrong one stops us now and not at the first relay.
    await chain.proofParams()

    if (config.metrics) own(await serveMetrics(config.metrics, relayMinerMetrics(miner, chain)))
    if (config.ping)
      own(
        await listen({
          ...config.ping,
          handler: toNodeHandler(pingHandler(config.services, http), { maxBodyBytes: 0 }),
        }),
      )
    for (const group of byListener(config.services)) {
      const services = group.map(({ id }) => id)
      const maxBodyBytes = Math.max(...group.map((service) => service.maxBodyBytes))
      const { url } = own(
        await listen({ ...group[0].listen, handler: relayHandler(miner, { services, maxBodyBytes }) }),
      )
      logger.info({ url, services }, 'listening')
    }
    logger.info({ chain: flags.chainId, operators: operators.size, engine: flags.engine }, 'ready')
  })
}
