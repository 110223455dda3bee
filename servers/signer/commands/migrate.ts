import { existsSync } from 'node:fs'
import { realpath, rename } from 'node:fs/promises'
import { join } from 'node:path'
import { type Command, Option } from 'commander'
import { RingsumError } from 'ringsum/errors'
import type { SignerState } from 'ringsum/kms'
import { consensusKeyIdOf } from 'ringsum/kms/node'
import {
  consensusAddressOf,
  consensusKeyOf,
  raiseSignRecord,
  type SignRecord,
  type SignRecordId,
  type SignStateStore,
} from 'ringsum/privval'
import { openSignStateFile, readValidatorKey } from 'ringsum/privval/node'
import { markMoved } from 'ringsum/store'
import { misused, withExample } from '../../shared/cli.js'
import { type Own, serveUntil } from '../../shared/lifetime.js'
import { discoverSettings } from '../formats/discover.js'
import { databaseUrl, embeddedRecordsIn, openEmbedded, openShared, type Stores, unmovedRecordsIn } from '../stores.js'
import { addressOf, type TargetFlags } from '../validator/state-target.js'

type Flags = TargetFlags & { key?: string; json?: boolean }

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

async function moveAll(flags: Flags, to: Stores, own: Own): Promise<{ records: number; votes: number }> {
  const { config: settings } = await discoverSettings(flags.config)
  const { cosmos } = settings
  const dataDir = flags.dataDir ?? settings.dataDir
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
  for (const { chainId, stateFile } of cosmos?.chains ?? []) {
    if (!cosmos || !stateFile) continue
    const address = await addressOf(consensusKeyIdOf(cosmos, chainId), settings, flags)
    moved.votes += await moveFile({ chainId, address }, stateFile, to.records)
  }
  return moved
}

async function moveOne({ chainId, key, state }: Flags, to: Stores): Promise<{ records: number; votes: number }> {
  if (!chainId || !key || !state) throw misused('Give --chain-id, --key and --state together, as for `validator`.')
  const address = consensusAddressOf(consensusKeyOf(await readValidatorKey(key)).key)
  return { records: 0, votes: await moveFile({ chainId, address }, state, to.records) }
}

const migrate = (flags: Flags): Promise<void> =>
  serveUntil(Promise.resolve(), async (own) => {
    const url = databaseUrl()
    if (!url) throw misused('Set RINGSUM_DATABASE_URL to the database that the state should move to.')
    const to = await openShared(url, own)
    const moved = await (flags.state || flags.key || flags.chainId ? moveOne(flags, to) : moveAll(flags, to, own))
    const said = `Moved ${moved.records} record(s) and ${moved.votes} last vote(s). What they came from will not open again.`
    console.log(
      flags.json ? JSON.stringify(moved) : moved.records + moved.votes > 0 ? said : 'There was nothing to move.',
    )
  })

export function addMigrateCommand(program: Command): void {
  withExample(program.command('migrate'), '--config signer.yaml')
    .description('move limits, nonces and last votes to the PostgreSQL of RINGSUM_DATABASE_URL; stop the signer first')
    .option('--config <file>', 'as for start')
    .addOption(new Option('--data-dir <dir>', 'as for start').env('RINGSUM_DATA_DIR'))
    .option('--password-file <file>', 'as for start')
    .option('--chain-id <id>', 'as for validator, in place of --config')
    .option('--key <file>', 'as for validator')
    .option('--state <file>', 'as for validator')
    .option('--json', 'print the counts as JSON')
    .action(migrate)
}
