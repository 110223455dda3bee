import { existsSync } from 'node:fs'
import { realpath, rename } from 'node:fs/promises'
import { join } from 'node:path'
import { RingsumError } from '../../errors/index.js'
import { type Own, withResources } from '../../internal/node/host/server.js'
import { raiseSignRecord, type SignRecord, type SignRecordId, type SignStateStore } from '../../privval/index.js'
import { openSignStateFile } from '../../privval/node/index.js'
import { markMoved } from '../../store/database.js'
import type { SignerState } from '../index.js'
import type { SignerConfig, SignerServerOptions } from './settings.js'
import { consensusAddressFor } from './sign-records.js'
import { embeddedRecordsIn, openEmbedded, openShared, type Stores, unmovedRecordsIn } from './stores.js'

/** The source stays locked until it has been set aside, so that no signer can vote from it in between. */
async function moveVote(
  id: SignRecordId,
  source: SignRecord,
  to: SignStateStore,
  setAside: () => Promise<void>,
): Promise<void> {
  try {
    const state = await source.read()
    if (!(await to.create(id, state))) await raiseSignRecord(await to.open(id), state)
    await setAside()
  } finally {
    await source.close()
  }
}

const setAside = async (file: string): Promise<void> => realpath(file).then((path) => rename(path, `${path}.moved`))

async function moveFile(id: SignRecordId, file: string, to: SignStateStore): Promise<number> {
  if (!existsSync(file)) return 0
  await moveVote(id, await openSignStateFile(file), to, () => setAside(file))
  return 1
}

/** Two signers' spends cannot be added up, so a record that differs stops the move. */
async function copyRecord(record: { key: string; value: string; expiresAt?: number }, to: SignerState): Promise<void> {
  if ((await to.compareAndSet([{ ...record, expected: undefined }])) || (await to.get(record.key)) === record.value)
    return
  throw new RingsumError(
    'store/conflict',
    "PostgreSQL already holds another signer's limits or chains. Move one signer's state, before any starts.",
  )
}

async function moveFolder(dataDir: string, to: Stores, own: Own): Promise<{ records: number; votes: number }> {
  const moved = { records: 0, votes: 0 }
  const embedded = existsSync(join(dataDir, 'state')) ? own(await openEmbedded(dataDir)) : undefined
  for await (const record of embedded ? unmovedRecordsIn(embedded) : []) {
    await copyRecord(record, to.state)
    moved.records++
  }
  if (embedded) await markMoved(embedded)

  const folder = embeddedRecordsIn(dataDir)
  for (const id of await folder.list()) {
    await moveVote(id, await folder.open(id), to.records, async () => {})
    moved.votes++
  }
  if (moved.votes > 0) await rename(join(dataDir, 'consensus'), join(dataDir, `consensus.moved-${Date.now()}`))
  return moved
}

/**
 * Moves a stopped signer's limits, nonces and last votes to PostgreSQL, and sets aside what they came from, so that it
 * never opens again. It can be run again after a failure.
 * @throws `store/conflict`, `store/locked`
 */
export function migrateSignerState(
  config: SignerConfig,
  options: SignerServerOptions & { databaseUrl: string },
): Promise<{ records: number; votes: number }> {
  return withResources(async (own) => {
    const to = await openShared(options.databaseUrl, own)
    const moved = config.keepsNoData ? { records: 0, votes: 0 } : await moveFolder(config.dataDir, to, own)
    for (const { chainId, stateFile } of config.cosmos?.chains ?? []) {
      if (!stateFile) continue
      const address = await consensusAddressFor(chainId, config, options)
      moved.votes += await moveFile({ chainId, address }, stateFile, to.records)
    }
    return moved
  })
}
