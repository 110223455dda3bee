import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import type { Logger } from 'ringsum'
import { connectChain } from 'ringsum/chain/node'
import { messageOf } from 'ringsum/errors'
import { createRelayMiner, findForeignClaims, openRelayStore, type RelayStore } from 'ringsum/miner'
import { createPooledClient } from 'ringsum/net/node'
import { openDatabase } from 'ringsum/store/node'
import { catchHangUps, serveUntilSignal } from '../shared/lifetime.js'
import { engineFor, loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import { loadRelayMinerConfig, type RelayMinerConfig } from './config.js'
import { type CheckOptions, runChecks } from './doctor/index.js'
import { createRelayListeners } from './listeners.js'
import { type OperatorFlags, operatorKeysFor } from './operators.js'
import { chainIdOf, flagsWithoutEffect, nodeUrlsOf, type PocketdFlags } from './pocketd-flags.js'
import { loadServing, reload } from './reload.js'
import { sidePorts } from './side-ports.js'

/** With a thousand keys, one mistake is a thousand findings. */
const MAX_LOGGED_FINDINGS = 20

export interface StartFlags extends RelayFlags, OperatorFlags, PocketdFlags {
  gasPrices?: string
  gasAdjustment?: number
  fromHeight?: number
}

async function openStore({ persist, storePath }: RelayMinerConfig, logger: Logger): Promise<RelayStore> {
  // A folder of our own, so that the files of poktroll's RelayMiner can stay beside it.
  if (persist) return openRelayStore(await openDatabase(join(storePath, 'ringsum')))
  logger.warn(
    {},
    'disable_smt_persistence is set: a restart loses relays, and one between a claim and its proof is slashed',
  )
  return openRelayStore(new MemoryLevel())
}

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
  const hangUps = catchHangUps()
  const chainId = chainIdOf(flags)
  const { config, warnings } = await loadRelayMinerConfig(flags.config)
  const logger = loggerFor(flags)
  for (const warning of [...warnings, ...flagsWithoutEffect(flags)]) logger.warn({}, warning)
  const engine = await engineFor(flags)
  const keys = await operatorKeysFor(flags, engine)
  const fees = { gasPrice: flags.gasPrices, gasAdjustment: flags.gasAdjustment }
  const side = sidePorts(config)
  let serving = await loadServing(config, keys)

  await serveUntilSignal(async (own) => {
    const store = own(await openStore(config, logger))
    const chain = own(connectChain({ ...nodeUrlsOf(flags, config), onQuery: side.onQuery, logger }))
    const http = own(createPooledClient())
    const { claimUnprofitable } = config
    const fromHeight = BigInt(flags.fromHeight ?? 0)
    const miner = own(
      await createRelayMiner({
        chain,
        chainId,
        store,
        ...serving.offer,
        ...fees,
        claimUnprofitable,
        fromHeight,
        engine,
        http,
        logger,
      }),
    )
    // The first use of the gRPC address, so that a wrong one stops us now and not at the first relay.
    await chain.proofParams()

    await side.open(own, miner, { chain, store, addresses: () => [...serving.addresses.values()], ...fees })
    const listeners = own(createRelayListeners(miner, logger))
    await listeners.update(serving.ports)
    own(hangUps).handle(async () => {
      serving = (await reload({ file: flags.config, started: config, keys, miner, listeners, logger })) ?? serving
    })
    logger.info({ chain: chainId, operators: serving.addresses.size, engine: flags.engine }, 'ready')

    // Serving does not wait for these.
    warnOfTrouble({ config, chain, chainId, operators: serving.addresses, http, ...fees }, store, logger).catch(
      (error) => logger.warn({ error: messageOf(error) }, 'the checks at start could not finish'),
    )
  })
}
