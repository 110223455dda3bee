import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { openSignerState, type SignerState, signerRecordsIn } from 'ringsum/kms'
import { openPostgresSignerState, openPostgresSignStates } from 'ringsum/kms/postgres'
import type { SignStateStore } from 'ringsum/privval'
import { createSignStateFolder } from 'ringsum/privval/node'
import { type Database, markMoved } from 'ringsum/store'
import { openDatabase } from 'ringsum/store/node'
import { connectPostgres } from 'ringsum/store/postgres'
import type { Own } from '../shared/lifetime.js'

/** What a signer must never forget. */
export interface Stores {
  state: SignerState
  /** The validators' last votes. */
  records: SignStateStore
  /** Other signers use them too. */
  isShared: boolean
}

export const databaseUrl = (): string | undefined => process.env.RINGSUM_DATABASE_URL || undefined

export const embeddedRecordsIn = (dataDir: string): SignStateStore => createSignStateFolder(join(dataDir, 'consensus'))
export const openEmbedded = (dataDir: string): Promise<Database> => openDatabase(join(dataDir, 'state'))

export const notMoved = (path: string): RingsumError =>
  new RingsumError(
    'store/not-moved',
    `${path} holds state that PostgreSQL lacks. Run \`ringsum-signer migrate\` first.`,
  )

export async function openShared(url: string, own: Own): Promise<Stores> {
  const postgres = own(await connectPostgres(url))
  return {
    state: await openPostgresSignerState(postgres),
    records: await openPostgresSignStates(postgres),
    isShared: true,
  }
}

/** Nothing, if it has been moved. */
export async function* unmovedRecordsIn(database: Database): ReturnType<typeof signerRecordsIn> {
  try {
    yield* signerRecordsIn(database)
  } catch (error) {
    if (!isRingsumError(error, 'store/moved')) throw error
  }
}

/** The embedded database is opened either way, since its lock also keeps a second signer away from the audit log. */
export async function openStores(
  { dataDir, keepsData }: { dataDir: string; keepsData: boolean },
  own: Own,
): Promise<Stores> {
  const url = databaseUrl()
  const embedded = keepsData ? await openEmbedded(dataDir) : new MemoryLevel()
  const records = embeddedRecordsIn(dataDir)
  if (!url) return { state: own(await openSignerState(embedded)), records, isShared: false }

  own(embedded)
  for await (const _ of unmovedRecordsIn(embedded)) throw notMoved(dataDir)
  if (keepsData && (await records.list()).length > 0) throw notMoved(dataDir)
  const shared = await openShared(url, own)
  // Or else a start without the URL would begin with fresh limits.
  await markMoved(embedded)
  return shared
}
