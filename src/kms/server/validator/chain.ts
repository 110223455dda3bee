// From the settings of one chain to what the consensus service takes, and the same steps as a check.
import { existsSync, realpathSync } from 'node:fs'
import { dirname } from 'node:path'
import { RingsumError } from '../../../errors/index.js'
import { consensusAddressOf, type SignRecord } from '../../../privval/index.js'
import { targetOf } from '../../../privval/node/dialer.js'
import { readIdentity } from '../../../privval/node/identity-file.js'
import { openSignStateFile, readSignStateFile } from '../../../privval/node/index.js'
import { requireFitKey } from '../../../privval/validator.js'
import { type Kms, trustedCaller } from '../../index.js'
import { consensusKeyIn } from '../../node/consensus.js'
import type { ConsensusChain, ConsensusNode } from '../../node/index.js'
import type { Rehearsal, Running } from '../settings.js'
import { notMoved, requireWritable } from '../stores.js'
import type { ChainSettings, NodeSettings } from './settings.js'
import { askStateHook, runStateHook } from './state-hook.js'

async function nodeOf({ identityFile, ...node }: NodeSettings, kms: Kms): Promise<ConsensusNode> {
  if (!identityFile) return node
  const identity = await readIdentity(identityFile)
  const isHeld = kms
    .keys(trustedCaller('signer'))
    .some(({ publicKey }) => !Buffer.compare(publicKey, identity.publicKey))
  if (!isHeld) return { ...node, identity }
  throw new RingsumError('config/invalid', `The identity in ${identityFile} must be an Ed25519 key with no other use.`)
}

function requireShareable({ stateFile, stateHook }: ChainSettings): void {
  if (stateFile && existsSync(stateFile)) throw notMoved(stateFile)
  if (stateHook) throw new RingsumError('config/invalid', 'state_hook cannot be used with PostgreSQL. Take it out.')
}

export async function chainOf(chain: ChainSettings, { kms, logger, isShared }: Running): Promise<ConsensusChain> {
  const { chainId, stateFile, stateHook } = chain
  const nodes = await Promise.all(chain.nodes.map((node) => nodeOf(node, kms)))
  if (isShared) requireShareable(chain)
  async function openRecord(path: string): Promise<SignRecord> {
    const record = await openSignStateFile(path)
    if (stateHook) await runStateHook(stateHook, record, chainId, logger)
    return record
  }
  return { ...chain, nodes, openRecord: stateFile && !isShared ? () => openRecord(stateFile) : undefined }
}

export async function checkChain(chain: ChainSettings, keyId: string, rehearsal: Rehearsal): Promise<void> {
  const { chainId, stateFile, stateHook } = chain
  const { kms, records, isShared, logger, attempt } = rehearsal
  await attempt(() => requireFitKey(consensusKeyIn(kms, keyId), chain))
  for (const node of chain.nodes) await attempt(async () => targetOf(await nodeOf(node, kms)))
  await attempt(async () => {
    if (isShared) requireShareable(chain)
    if (isShared || !stateFile)
      return records.peek({ chainId, address: consensusAddressOf(consensusKeyIn(kms, keyId)) })
    await readSignStateFile(stateFile)
    return requireWritable(dirname(realpathSync(stateFile)))
  })
  if (stateHook && !isShared) await attempt(() => askStateHook(stateHook, chainId, logger))
}
