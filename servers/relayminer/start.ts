import type { Logger } from 'ringsum'
import { connectChain } from 'ringsum/chain/node'
import { messageOf } from 'ringsum/errors'
import { createRelayMiner, findForeignClaims, lendRelayStore, type RelayStore } from 'ringsum/miner'
import { createPooledClient } from 'ringsum/net/node'
import { readText } from '../shared/config-file.js'
import { catchHangUps, serveUntilSignal } from '../shared/lifetime.js'
import { loggerFor } from '../shared/relay-flags.js'
import { createWorkers, type Front, isWorker } from '../shared/workers.js'
import { loadRelayMinerConfig } from './config.js'
import { type CheckOptions, runChecks } from './doctor/index.js'
import { openFront, type StartFlags, work } from './front.js'
import { chainIdOf, flagsWithoutEffect, nodeUrlsOf } from './pocketd-flags.js'
import { changesThatNeedRestart, servingReader } from './serving.js'
import { sidePorts } from './side-ports.js'
import { openStore } from './stores.js'

/** With a thousand keys, one mistake is a thousand findings. */
const MAX_LOGGED_FINDINGS = 20

/** What `doctor` would say, and the claims that only another relayminer can prove. */
async function warnOfTrouble(options: CheckOptions, store: RelayStore, logger: Logger): Promise<void> {
  const problems = (await runChecks(options)).filter(({ level }) => level !== 'ok')
  for (const { code, message, fix } of problems.slice(0, MAX_LOGGED_FINDINGS)) logger.warn({ code, fix }, message)
  const foreign = await findForeignClaims({
    chain: options.chain,
    store,
    operatorAddresses: [...options.operators.values()],
  })
  for (const { header, operatorAddress: operator, relays, settlesAt } of foreign) {
    const advice = 'we cannot prove this claim: keep the relayminer that made it running until it settles'
    logger.warn({ session: header.sessionId, operator, relays, settlesAt }, advice)
  }
  logger.info({ problems: problems.length, foreignClaims: foreign.length }, 'checked')
}

export async function start(flags: StartFlags): Promise<void> {
  if (isWorker) return work(flags)
  const hangUps = catchHangUps()
  const chainId = chainIdOf(flags)
  const text = await readText(flags.config)
  // Before the keyring, so that nobody types a password only to hear of a typo.
  const { config, warnings } = await loadRelayMinerConfig(flags.config, text)
  const logger = loggerFor(flags)
  for (const warning of [...warnings, ...flagsWithoutEffect(flags)]) logger.warn({}, warning)
  const read = await servingReader(flags)
  const fees = { gasPrice: flags.gasPrices, gasAdjustment: flags.gasAdjustment }
  const side = sidePorts(config)
  let serving = await read(text)

  await serveUntilSignal(async (own) => {
    const store = own(await openStore(config, logger))
    const chain = own(connectChain({ ...nodeUrlsOf(flags, config), onQuery: side.onQuery, logger }))
    const http = own(createPooledClient())
    const { offer, engine } = serving
    const claiming = { ...fees, claimUnprofitable: config.claimUnprofitable, fromHeight: BigInt(flags.fromHeight ?? 0) }
    const miner = own(await createRelayMiner({ ...offer, ...claiming, chain, chainId, store, engine, http, logger }))
    // The first use of the gRPC address, so that a wrong one stops us now and not at the first relay.
    await chain.proofParams()

    let front: Front | undefined
    const addresses = (): string[] => [...serving.addresses.values()]
    const checking = (): CheckOptions => ({
      config: serving.config,
      chain,
      chainId,
      operators: serving.addresses,
      http,
      ...fees,
    })
    const parts = { chain, store, addresses, ...fees, check: () => runChecks(checking()) }
    await side.open(own, miner, parts, async () => front?.metrics() ?? [])
    const { workers: count } = flags
    const workers = count > 1 ? own(createWorkers({ count, text, offer: lendRelayStore(store), logger })) : undefined
    await workers?.start()
    front = workers ?? (await openFront(own, { miner, serving, read, registry: side.registry, logger }))

    async function reload(): Promise<void> {
      const changed = await readText(flags.config)
      const next = await read(changed)
      await front?.reload(changed)
      // It claims for the keys, and checks the backends.
      if (workers) miner.reconfigure(next.offer)
      serving = next
      for (const warning of next.warnings) logger.warn({}, warning)
      const keys = changesThatNeedRestart(config, next.config)
      if (keys.length > 0) logger.warn({ keys }, 'these changes need a restart')
      logger.info({ services: next.config.services.length, operators: next.offer.operators.length }, 'reloaded')
    }
    own(hangUps).handle(() =>
      reload().catch((error) => logger.error({ error: messageOf(error) }, 'reload refused; the old config stays')),
    )
    logger.info({ chain: chainId, operators: serving.addresses.size, engine: flags.engine, workers: count }, 'ready')

    // Serving does not wait for these.
    warnOfTrouble(checking(), store, logger).catch((error) =>
      logger.warn({ error: messageOf(error) }, 'the checks at start could not finish'),
    )
  })
}
