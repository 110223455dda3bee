import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'ringsum'
import type { Chain } from 'ringsum/chain'
import { connectChain } from 'ringsum/chain/node'
import { type Engine, publicKeyOf } from 'ringsum/curve'
import { messageOf, RingsumError } from 'ringsum/errors'
import { createGateway, createPocketProtocol, type GatewayServiceOptions } from 'ringsum/gateway'
import { gatewayHandler, gatewayUpgradeHandler } from 'ringsum/gateway/node'
import { addressOf } from 'ringsum/keys'
import { connectSocket, createPooledClient, listen } from 'ringsum/net/node'
import { createRingSigner, type RingSigner } from 'ringsum/ring'
import { keyringFor } from '../shared/keyring.js'
import { catchHangUps, serveUntilSignal } from '../shared/lifetime.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { readTlsFiles } from '../shared/tls-files.js'
import { type GatewayConfig, loadGatewayConfig } from './config/index.js'
import { followSharedChecks } from './shared-checks.js'
import { openSidePorts } from './side-ports.js'

export interface StartFlags extends RelayFlags {
  /** The file's contents, when they came in a variable. */
  configText?: string
  /** Whether `logLevel` was typed, and so beats the file's. */
  hasLogLevel?: boolean
  host?: string
  allowPrivateEndpoints?: boolean
}

async function signerFor({ key, address }: GatewayConfig, flags: StartFlags, engine: Engine): Promise<RingSigner> {
  const secretKey = 'name' in key ? await (await keyringFor(flags)).secretKey(key.name) : key.secretKey
  const signer = createRingSigner({ secretKey, engine })
  secretKey.fill(0)
  if (address && address !== addressOf(signer.publicKey))
    throw new RingsumError(
      'config/invalid',
      `${flags.config}: gateway_address is not the address of the gateway's key.`,
    )
  return signer
}

/** This uses both of the node's addresses, so that a wrong one stops us now and not at the first request. */
async function warnOfStakes(
  chain: Chain,
  { mode, applications }: GatewayConfig,
  address: string,
  logger: Logger,
): Promise<void> {
  if (!(await chain.application(address)) && mode === 'self-signing')
    logger.warn({ address }, 'the signing key is not a staked application, so every request will fail')
  for (const application of applications) {
    const staked = await chain.application(application)
    if (!staked) logger.warn({ application }, 'this application is not staked, and pays for nothing until it is')
    else if (!staked.delegateeGatewayAddresses.includes(address))
      logger.warn(
        { application },
        'this application does not delegate to the gateway, and pays for nothing until it does',
      )
  }
}

/** What is read only at the start, and differs. */
const fixedChanges = (before: GatewayConfig, after: GatewayConfig): string[] =>
  (Object.keys(after) as (keyof GatewayConfig)[]).filter(
    (part) => !['rules', 'tls', 'key', 'applications'].includes(part) && !isDeepStrictEqual(before[part], after[part]),
  )

export async function start(flags: StartFlags): Promise<void> {
  const hangUps = catchHangUps()
  const { config, warnings } = await loadGatewayConfig(flags.config, flags.configText)
  const logger = loggerFor({
    ...flags,
    logLevel: flags.hasLogLevel ? flags.logLevel : (config.logLevel ?? flags.logLevel),
  })
  for (const warning of warnings) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const signer = await signerFor(config, flags, engine)
  const address = addressOf(signer.publicKey)
  const { mode, dialect, limits, rpcUrl, grpcUrl } = config
  const { host, allowPrivateEndpoints } = flags
  const tls = config.tls && (await readTlsFiles(config.tls))
  let latest = config
  let shared: ReadonlyMap<string, GatewayServiceOptions> | undefined

  await serveUntilSignal(async (own) => {
    const chain = own(connectChain({ rpcUrl, grpcUrl, logger }))
    await warnOfStakes(chain, config, address, logger)
    const http = own(createPooledClient())
    const pocket = own(
      createPocketProtocol({
        chain,
        signer,
        engine,
        mode,
        applications: config.applications,
        http,
        connect: connectSocket,
        allowPrivateEndpoints,
        logger,
      }),
    )
    const environment = process.env.PATH_ENVIRONMENT
    const gateway = own(
      createGateway({
        ...config.rules(),
        ...limits,
        protocol: pocket,
        dialect,
        environment,
        http,
        connect: connectSocket,
        logger,
      }),
    )
    await openSidePorts(own, config, { gateway, chain, http, logger, host })

    function use(checks: ReadonlyMap<string, GatewayServiceOptions>): void {
      gateway.reconfigure(latest.rules(checks))
      shared = checks
    }
    if (config.sharedChecks) own(await followSharedChecks(config.sharedChecks, { http, logger, use }))
    const [handler, upgrade] = [gatewayHandler(gateway, limits), gatewayUpgradeHandler(gateway)]
    const listener = own(
      await listen({ host: host ?? config.listen.host, port: config.listen.port, handler, upgrade, tls }),
    )

    /** All of the file as it is now, or none of it. */
    async function reload(): Promise<void> {
      const { config: next, warnings: noted } = await loadGatewayConfig(flags.config, flags.configText)
      const identity = next.tls && (await readTlsFiles(next.tls))
      const hasNewKey =
        'secretKey' in next.key
          ? addressOf(publicKeyOf(next.key.secretKey)) !== address
          : !isDeepStrictEqual(next.key, config.key)
      gateway.reconfigure(next.rules(shared))
      latest = next
      listener.setTls(identity)
      if (mode === 'centralized' && next.mode === mode) await pocket.setApplications(next.applications)
      for (const warning of noted.filter((one) => !warnings.includes(one))) logger.warn({}, warning)
      const parts = [...fixedChanges(config, next), ...(hasNewKey ? ['key'] : [])]
      if (parts.length > 0) logger.warn({ parts }, 'these changes need a restart')
      logger.info({}, 'reloaded')
    }
    own(hangUps).handle(() =>
      reload().catch((error) => logger.error({ error: messageOf(error) }, 'reload refused; the old config stays')),
    )
    logger.info({ url: listener.url, mode, address, engine: flags.engine }, 'ready')
  })
}
