import { connectChain } from '../../../chain/node/index.js'
import { parseGasPrice, queryMinimumGasPrice } from '../../../cosmos/index.js'
import { isRingsumError } from '../../../errors/index.js'
import type { Logger } from '../../../internal/environment.js'
import { withResources } from '../../../internal/node/host/server.js'
import { descriptorLimit } from '../../../net/node/descriptors.js'
import { createPooledClient } from '../../../net/node/index.js'
import { sessionAt } from '../../../session/index.js'
import { queryStakingParams } from '../../../staking/index.js'
import { findForeignClaims, type RelayStore } from '../../index.js'
import type { RelayMinerConfig, ServiceConfig } from '../config.js'
import { namesIn } from '../operators.js'
import type { RelayMinerServerOptions } from '../options.js'
import { checkBackends } from './backends.js'
import { checkDescriptors } from './descriptors.js'
import { checkDisk } from './disk.js'
import { checkEndpoints } from './endpoints.js'
import { checkBalances, checkGasPrice } from './fees.js'
import { type CheckOptions, counted, type DoctorFinding, error, mapBounded, orOk, warning } from './findings.js'
import { checkKeys } from './keys.js'
import { checkNode } from './node.js'
import { checkStake, type OperatorFacts } from './stake.js'

export type { DoctorFinding } from './findings.js'

/** With a thousand keys, one mistake is a thousand findings. */
const MAX_LOGGED_FINDINGS = 20
const UNCHECKED = 'Stakes, staked URLs, the gas price and balances were not checked'

function loadOperators({ config, chain, operators }: CheckOptions): Promise<OperatorFacts[]> {
  // By address, since two names may stand for one key.
  const byAddress = new Map<string, { label: string; services: ServiceConfig[] }>()
  for (const service of config.services) {
    for (const name of namesIn(service, operators)) {
      const address = operators.get(name)
      if (!address) continue
      const entry = byAddress.get(address) ?? { label: `"${name}" (${address})`, services: [] }
      if (entry.services.at(-1) !== service) entry.services.push(service)
      byAddress.set(address, entry)
    }
  }
  return mapBounded([...byAddress], async ([address, entry]) => {
    const [supplier, publicKey, balance] = await Promise.all([
      chain.supplier(address),
      chain.publicKey(address),
      chain.balance(address),
    ])
    return { ...entry, supplier, hasPublicKey: publicKey !== undefined, balance }
  })
}

async function checkOperators(options: CheckOptions): Promise<DoctorFinding[]> {
  const { chain, chainId, gasAdjustment } = options
  const given = options.gasPrice === undefined ? undefined : parseGasPrice(options.gasPrice)
  const height = await chain.height()
  const [shared, params, { minStake }, minimum, operators] = await Promise.all([
    chain.sharedParams(height),
    chain.proofParams(),
    queryStakingParams(chain),
    queryMinimumGasPrice(chain),
    loadOperators(options),
  ])
  if (operators.length === 0) return checkGasPrice(given, minimum)
  const nextSession = sessionAt(shared, height).end + 1n
  const penalty = BigInt(params.proofMissingPenalty?.amount ?? 0)
  const terms = { height, nextSession, minStake: minStake.supplier, penalty }
  const stakes = operators.flatMap((operator) => checkStake(operator, terms))
  const urls = checkEndpoints(operators, nextSession, chainId)
  return [
    ...orOk(stakes, 'stake', `${counted(operators.length, 'supplier')} staked for each service, with stake to spare.`),
    ...(stakes.length > 0 ? urls : orOk(urls, 'url', 'No staked URL conflicts with its listener. None was contacted.')),
    ...checkGasPrice(given, minimum),
    ...checkBalances(operators, { gasPrice: given ?? minimum, gasAdjustment, params }),
  ]
}

async function checkChain(options: CheckOptions): Promise<DoctorFinding[]> {
  const node = await checkNode(options)
  // A stalled node still knows the stakes. One that is behind, or on another chain, would give wrong answers.
  if (node.some(({ level, code }) => level === 'error' && code !== 'node/stalled'))
    return [...node, warning('stake/unchecked', `${UNCHECKED}.`, 'Mend the node first.')]
  const operators = await checkOperators(options).catch((cause): DoctorFinding[] => {
    if (!isRingsumError(cause)) throw cause
    if (cause.code === 'tx/invalid-gas-price') return [error('gas/invalid', cause.message, 'Correct --gas-prices.')]
    return [error('node/query-failed', `${UNCHECKED}: ${cause.message}`, "Check the node's log and its rate limits.")]
  })
  return [...node, ...operators]
}

/**
 * Checks all but the keys, which the caller has opened. Whatever is wrong outside this process is a finding, and not a
 * rejection. It opens neither the store nor a listener, and contacts only the node and the backends.
 */
export async function runChecks(options: CheckOptions): Promise<DoctorFinding[]> {
  const groups = await Promise.all([checkChain(options), checkBackends(options), checkDisk(options.config.storePath)])
  return [...groups.flat(), ...checkDescriptors(descriptorLimit())]
}

/**
 * Checks a relayminer's keys, node, stakes, backends, disk and balances, as the `doctor` command does. It opens neither
 * the store nor a listener, so it can run beside the server.
 */
export function checkRelayMiner(config: RelayMinerConfig, options: RelayMinerServerOptions): Promise<DoctorFinding[]> {
  return withResources(async (own) => {
    const { gasPrice = config.gasPrice, gasAdjustment = config.gasAdjustment } = options
    const { operators, findings } = await checkKeys(config, options)
    const chain = own(connectChain({ rpcUrl: config.rpcUrls, grpcUrl: config.grpcUrls }))
    return [
      ...findings,
      ...(await runChecks({
        ...options,
        gasPrice,
        gasAdjustment,
        config,
        chain,
        operators,
        http: own(createPooledClient()),
      })),
    ]
  })
}

/** Logs what `doctor` would say, and the claims that only another relayminer can prove. */
export async function warnOfTrouble(options: CheckOptions, store: RelayStore, logger: Logger): Promise<void> {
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
