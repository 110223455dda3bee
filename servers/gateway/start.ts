import { connectChain } from 'ringsum/chain/node'
import { createGateway } from 'ringsum/gateway'
import { addressOf } from 'ringsum/keys'
import { createPooledClient, listen, toNodeHandler } from 'ringsum/net/node'
import { createRingSigner } from 'ringsum/ring'
import { keyringFor } from '../shared/keyring.js'
import { serveUntilSignal } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { loadGatewayConfig } from './config.js'
import { gatewayMetrics } from './metrics.js'

/** What a supplier takes by default. */
const MAX_BODY_BYTES = 20 * 2 ** 20

export interface StartFlags extends RelayFlags {
  host?: string
  allowPrivateEndpoints?: boolean
}

export async function start(flags: StartFlags): Promise<void> {
  const { config, warnings } = await loadGatewayConfig(flags.config)
  const logger = loggerFor(flags)
  for (const warning of warnings) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const secretKey = await (await keyringFor(flags)).secretKey(config.keyName)
  const signer = createRingSigner({ secretKey, engine })
  secretKey.fill(0)
  const { mode } = config
  const address = addressOf(signer.publicKey)

  await serveUntilSignal(async (own) => {
    const chain = own(connectChain({ rpcUrl: config.rpcUrl, grpcUrl: config.grpcUrl, logger }))
    // This uses both of the node's addresses, so that a wrong one stops us now and not at the first request.
    const application = await chain.application(address)
    if (mode === 'self-signing' && !application)
      logger.warn({ address }, 'the signing key is not a staked application, so every request will fail')

    const http = own(createPooledClient())
    const gateway = own(
      createGateway({ chain, signer, mode, engine, http, allowPrivateEndpoints: flags.allowPrivateEndpoints, logger }),
    )
    if (config.metrics) own(await serveMetrics(config.metrics, gatewayMetrics(gateway)))
    const handler = toNodeHandler(gateway.handle, { maxBodyBytes: MAX_BODY_BYTES, logger })
    const { url } = own(await listen({ host: flags.host ?? config.listen.host, port: config.listen.port, handler }))
    logger.info({ url, mode, address, engine: flags.engine }, 'ready')
  })
}
