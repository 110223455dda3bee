import { parseGasPrice, queryMinimumGasPrice } from 'ringsum/cosmos'
import { isRingsumError } from 'ringsum/errors'
import { sessionAt } from 'ringsum/session'
import { queryStakingParams } from 'ringsum/staking'
import type { ServiceConfig } from '../config.js'
import { checkBackends } from './backends.js'
import { checkDisk } from './disk.js'
import { checkEndpoints } from './endpoints.js'
import { checkBalances, checkGasPrice } from './fees.js'
import { type CheckOptions, counted, error, type Finding, mapBounded, orOk, warning } from './findings.js'
import { checkNode } from './node.js'
import { checkStake, type OperatorFacts } from './stake.js'

export type { CheckOptions, Finding } from './findings.js'

const UNCHECKED = 'Stakes, staked URLs, the gas price and balances were not checked'

function loadOperators({ config, chain, operators }: CheckOptions): Promise<OperatorFacts[]> {
  // By address, since two names may stand for one key.
  const byAddress = new Map<string, { label: string; services: ServiceConfig[] }>()
  for (const service of config.services) {
    for (const name of service.keyNames) {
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

async function checkOperators(options: CheckOptions): Promise<Finding[]> {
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

async function checkChain(options: CheckOptions): Promise<Finding[]> {
  const node = await checkNode(options)
  // A stalled node still knows the stakes. One that is behind, or on another chain, would give wrong answers.
  if (node.some(({ level, code }) => level === 'error' && code !== 'node/stalled'))
    return [...node, warning('stake/unchecked', `${UNCHECKED}.`, 'Mend the node first.')]
  const operators = await checkOperators(options).catch((cause): Finding[] => {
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
export async function runChecks(options: CheckOptions): Promise<Finding[]> {
  const groups = await Promise.all([checkChain(options), checkBackends(options), checkDisk(options.config.storePath)])
  return groups.flat()
}
