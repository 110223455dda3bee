import { isDeepStrictEqual } from 'node:util'
import { Registry } from 'prom-client'
import type { Logger } from 'ringsum'
import { connectChain } from 'ringsum/chain/node'
import { isRingsumError, messageOf } from 'ringsum/errors'
import type { GatewayBus } from 'ringsum/gateway'
import { connectRedisBus } from 'ringsum/gateway/redis'
import { readText } from '../shared/config-file.js'
import { catchHangUps, type Own, serveUntilSignal } from '../shared/lifetime.js'
import { serveMetrics } from '../shared/metrics.js'
import { createWorkers, type Front, isWorker } from '../shared/workers.js'
import { type GatewayConfig, loadGatewayConfig } from './config/index.js'
import { addressIn, loggerOf, type StartFlags } from './flags.js'
import { identityFor, openFront, type Primary, work } from './front.js'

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

/** Joins the workers' news to one another's, and to that of other machines. */
async function openWorkers(
  own: Own,
  parts: { count: number; text: string; logger: Logger },
  outer: GatewayBus | undefined,
): Promise<Front> {
  const offer: Primary = {
    publish(news) {
      outer?.publish(news)
      workers.tell(news)
    },
    metrics: () => workers.metrics(),
  }
  const workers = own(createWorkers({ ...parts, offer }))
  own({ close: outer?.subscribe(workers.tell) ?? (() => {}) })
  await workers.start()
  return workers
}

const changesThatNeedRestart = (before: GatewayConfig, after: GatewayConfig): string[] =>
  (Object.keys(after) as (keyof GatewayConfig)[]).filter(
    (part) => !['rules', 'tls', 'applications'].includes(part) && !isDeepStrictEqual(before[part], after[part]),
  )

export async function start(flags: StartFlags): Promise<void> {
  if (isWorker) return work(flags)
  const hangUps = catchHangUps()
  const currentText = async (): Promise<string> => flags.configText ?? readText(flags.config)
  const text = await currentText()
  const { config, warnings } = await loadGatewayConfig(flags.config, text)
  const logger = loggerOf(flags, config)
  for (const warning of warnings) logger.warn({}, warning)
  const identity = await identityFor(config, flags)
  const { metrics, mode } = config
  const { workers: count } = flags

  await serveUntilSignal(async (own) => {
    await warnOfStakes(config, identity.address, logger)
    const registry = new Registry()
    const bus = config.redis && own(connectRedisBus({ ...config.redis, logger }))
    const front =
      count > 1
        ? await openWorkers(own, { count, text, logger }, bus)
        : await openFront(own, { config, flags, identity, bus, registry, logger })
    if (metrics) {
      await serveMetrics(addressIn(metrics, flags), registry, { ofWorkers: front.metrics }).then(own, (error) => {
        if (!metrics.isDefault || !isRingsumError(error, 'net/port-in-use')) throw error
        logger.warn(
          { port: metrics.port },
          'no metrics, since their port is in use; set metrics_config.prometheus_addr',
        )
      })
    }

    async function reload(): Promise<void> {
      const changed = await currentText()
      const next = await loadGatewayConfig(flags.config, changed)
      await front.reload(changed)
      for (const warning of next.warnings.filter((one) => !warnings.includes(one))) logger.warn({}, warning)
      const parts = changesThatNeedRestart(config, next.config)
      if (parts.length > 0) logger.warn({ parts }, 'these changes need a restart')
      logger.info({}, 'reloaded')
    }
    own(hangUps).handle(() =>
      reload().catch((error) => logger.error({ error: messageOf(error) }, 'reload refused; the old config stays')),
    )
    logger.info({ mode, address: identity.address, engine: flags.engine, workers: count }, 'ready')
  })
}
