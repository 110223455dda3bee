import { readFile } from 'node:fs/promises'
import type { Registry } from '@bufbuild/protobuf'
import { parseDescriptorSet } from '../../../cosmos/index.js'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { serveMetrics } from '../../../internal/node/host/metrics.js'
import type { VrfProver } from '../../../privval/index.js'
import { loadConsensusKey, readValidatorKey } from '../../../privval/node/file-validator.js'
import { type SignerApi, sagaApi } from '../../index.js'
import { consensusKeyIdOf, consensusKeyIn } from '../../node/consensus.js'
import { createConsensusService } from '../../node/index.js'
import { requireGuarded } from '../ports.js'
import { chainsPart } from '../report.js'
import type { KeySource, Rehearsal, Running, SignerConfig } from '../settings.js'
import { chainOf, checkChain } from './chain.js'
import { watchHealth } from './health.js'
import { countAnswers, countCalls, reportChains } from './metrics.js'
import type { CosmosSettings } from './settings.js'

async function readDescriptorSet(path: string): Promise<Registry> {
  try {
    return parseDescriptorSet(await readFile(path))
  } catch (error) {
    throw new RingsumError('config/unreadable', `Could not use the descriptor set ${path}. ${messageOf(error)}`)
  }
}

async function check(cosmos: CosmosSettings, rehearsal: Rehearsal): Promise<void> {
  const { kms, attempt, isGuarded } = rehearsal
  const { descriptorSets = [], restPort } = cosmos.api ?? {}
  for (const path of descriptorSets) await attempt(() => readDescriptorSet(path))
  if (restPort) await attempt(() => requireGuarded({ address: restPort }, isGuarded))
  for (const { key } of cosmos.keyPatterns ?? []) await attempt(() => consensusKeyIn(kms, key))
  for (const chain of cosmos.chains) await checkChain(chain, consensusKeyIdOf(cosmos, chain.chainId), rehearsal)
}

async function start(cosmos: CosmosSettings, provers: Provers, running: Running): Promise<SignerApi | undefined> {
  const { kms, state, records, logger, own, registry } = running
  const messageTypes = await Promise.all(cosmos.api?.descriptorSets.map(readDescriptorSet) ?? [])
  const chains = await Promise.all(
    cosmos.chains.map(async (chain) => ({
      ...(await chainOf(chain, running)),
      vrf: provers.get(consensusKeyIdOf(cosmos, chain.chainId)),
    })),
  )
  const parts = { kms, state, logger, records, onAnswer: countAnswers(registry) }
  const service = own(await createConsensusService({ ...cosmos, ...parts, chains }))
  const health = watchHealth(kms, service)
  reportChains(registry, service, health)
  running.reportParts.push(() => chainsPart(service.status()))
  if (cosmos.admin) {
    const { url } = own(await serveMetrics(cosmos.admin, registry, { pages: new Map([['/health', health.response]]) }))
    logger.info({ url }, 'serving /health and /metrics')
  }

  if (!cosmos.api) {
    await service.started()
    const problems = service.status().map(({ problem }) => problem)
    if (problems.every(Boolean)) throw new RingsumError('sign-state/unusable', problems.join('\n'))
    return undefined
  }
  const api = sagaApi(kms, { chains: service, messageTypes, onCall: countCalls(registry), logger })
  if (cosmos.api.restPort) await running.serve({ address: cosmos.api.restPort }, [api])
  return api
}

/** By key id. Only a key in a file can prove, since that takes the secret itself. */
type Provers = Map<string, VrfProver | undefined>

/** What voting and Saga's methods add to a signer. */
export function withCosmos(cosmos: CosmosSettings): Pick<SignerConfig, 'keys' | 'features' | 'cosmos'> {
  const provers: Provers = new Map()
  const keys = cosmos.keyFiles.map(
    ({ id, path, curve }): KeySource =>
      async () => {
        const { key: signer, vrf } = await loadConsensusKey(await readValidatorKey(path, { curve }))
        provers.set(id, vrf)
        return [{ id, purpose: 'consensus', signer }]
      },
  )
  const feature = (running: Running) => start(cosmos, provers, running)
  feature.check = (rehearsal: Rehearsal) => check(cosmos, rehearsal)
  return { cosmos, keys, features: [feature] }
}
