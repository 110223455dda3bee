import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import type { Registry } from '@bufbuild/protobuf'
import { parseDescriptorSet } from '../../../cosmos/index.js'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { serveMetrics } from '../../../internal/node/host/metrics.js'
import type { Signer } from '../../../keys/index.js'
import { consensusKeyOf, type SignRecord, type VrfProver } from '../../../privval/index.js'
import { openSignStateFile, readValidatorKey } from '../../../privval/node/index.js'
import { type Kms, type SignerApi, sagaApi, trustedCaller } from '../../index.js'
import { consensusKeyIdOf } from '../../node/consensus.js'
import { type ConsensusChain, type ConsensusNode, createConsensusService } from '../../node/index.js'
import { chainsTable } from '../report.js'
import type { KeySource, Running, SignerConfig } from '../settings.js'
import { notMoved } from '../stores.js'
import { watchHealth } from './health.js'
import { countAnswers, countCalls, reportChains } from './metrics.js'
import type { ChainSettings, CosmosSettings, NodeSettings } from './settings.js'
import { runStateHook } from './state-hook.js'

async function nodeOf({ identityFile, ...node }: NodeSettings, kms: Kms): Promise<ConsensusNode> {
  if (!identityFile) return node
  const { key } = consensusKeyOf(await readValidatorKey(identityFile))
  const isHeld = kms.keys(trustedCaller('signer')).some(({ publicKey }) => !Buffer.compare(publicKey, key.publicKey))
  if (key.curve === 'ed25519' && !isHeld) return { ...node, identity: key as Signer<'ed25519'> }
  throw new RingsumError('config/invalid', `The identity in ${identityFile} must be an Ed25519 key with no other use.`)
}

async function chainOf(chain: ChainSettings, { kms, logger, isShared }: Running): Promise<ConsensusChain> {
  const { chainId, stateFile, stateHook } = chain
  const nodes = await Promise.all(chain.nodes.map((node) => nodeOf(node, kms)))
  if (isShared) {
    if (stateFile && existsSync(stateFile)) throw notMoved(stateFile)
    if (stateHook) throw new RingsumError('config/invalid', 'state_hook cannot be used with PostgreSQL. Take it out.')
    return { ...chain, nodes }
  }
  async function openRecord(path: string): Promise<SignRecord> {
    const record = await openSignStateFile(path)
    if (stateHook) await runStateHook(stateHook, record, chainId, logger)
    return record
  }
  return { ...chain, nodes, openRecord: stateFile ? () => openRecord(stateFile) : undefined }
}

async function readDescriptorSet(path: string): Promise<Registry> {
  try {
    return parseDescriptorSet(await readFile(path))
  } catch (error) {
    throw new RingsumError('config/unreadable', `Could not use the descriptor set ${path}. ${messageOf(error)}`)
  }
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
  running.tables.push(() => chainsTable(service.status()))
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
    ({ id, path }): KeySource =>
      async () => {
        const { key: signer, vrf } = consensusKeyOf(await readValidatorKey(path))
        provers.set(id, vrf)
        return [{ id, purpose: 'consensus', signer }]
      },
  )
  return { cosmos, keys, features: [(running) => start(cosmos, provers, running)] }
}
