import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import type { Own } from '../../internal/node/host/server.js'
import type { SignStateStore } from '../../privval/index.js'
import { createSignStateFolder } from '../../privval/node/index.js'
import { type Database, markMoved } from '../../store/database.js'
import { openDatabase } from '../../store/node/index.js'
import { connectPostgres } from '../../store/postgres/index.js'
import { openSignerState, type SignerState } from '../index.js'
import { signerRecordsIn } from '../pipeline/state.js'
import { openPostgresSignerState, openPostgresSignStates } from '../postgres/index.js'

/** What a signer must never forget. */
export interface Stores {
  state: SignerState
  /** The validators' last votes. */
  records: SignStateStore
  /** Other signers use them too. */
  isShared: boolean
}

export const databaseUrlOf = ({ databaseUrl }: { databaseUrl?: string }): string | undefined =>
  databaseUrl ?? (process.env.RINGSUM_DATABASE_URL || undefined)

export const embeddedRecordsIn = (dataDir: string): SignStateStore => createSignStateFolder(join(dataDir, 'consensus'))
export const openEmbedded = (dataDir: string): Promise<Database> => openDatabase(join(dataDir, 'state'))

/** The folder need not exist yet, if it can be made. */
export function requireWritable(folder: string): void {
  let nearest = resolve(folder)
  while (!existsSync(nearest)) nearest = dirname(nearest)
  try {
    if (!statSync(nearest).isDirectory()) throw new Error('it is a file')
    accessSync(nearest, constants.W_OK)
  } catch {
    throw new RingsumError('config/cannot-write', `${nearest} is not a folder that this user may write to.`)
  }
}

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
  { dataDir, keepsNoData }: { dataDir: string; keepsNoData?: boolean },
  url: string | undefined,
  own: Own,
): Promise<Stores> {
  const embedded = keepsNoData ? new MemoryLevel() : await openEmbedded(dataDir)
  const records = embeddedRecordsIn(dataDir)
  if (!url) return { state: own(await openSignerState(embedded)), records, isShared: false }

  own(embedded)
  for await (const _ of unmovedRecordsIn(embedded)) throw notMoved(dataDir)
  if (!keepsNoData && (await records.list()).length > 0) throw notMoved(dataDir)
  const shared = await openShared(url, own)
  // Or else a start without the URL would begin with fresh limits.
  await markMoved(embedded)
  return shared
}
