import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { MemoryLevel } from 'memory-level'
import { isRingsumError, RingsumError } from '../../errors/index.js'
import { silentLogger } from '../../internal/environment.js'
import { type Database, markMoved } from '../../store/database.js'
import { openDatabase } from '../../store/node/index.js'
import { connectPostgres } from '../../store/postgres/index.js'
import { copyRelayStore, openRelayStore, type RelayStore } from '../index.js'
import { openPostgresRelayStore } from '../postgres/index.js'
import type { RelayMinerConfig } from './config.js'
import type { RelayMinerServerOptions } from './options.js'

/** A folder of our own, so that the files of poktroll's RelayMiner can stay beside it. */
const folderOf = ({ storePath }: RelayMinerConfig): string => join(storePath, 'ringsum')

async function openShared(url: string, config: RelayMinerConfig): Promise<RelayStore> {
  const postgres = await connectPostgres(url)
  return openPostgresRelayStore(postgres, config).catch((error) => postgres.close().then(() => Promise.reject(error)))
}

/** Gives nothing if there is no embedded store, or it has been moved. */
async function withEmbedded<T>(
  config: RelayMinerConfig,
  use: (store: RelayStore, database: Database) => Promise<T>,
): Promise<T | undefined> {
  if (!existsSync(folderOf(config))) return undefined
  const database = await openDatabase(folderOf(config))
  try {
    return await use(await openRelayStore(database), database)
  } catch (error) {
    if (isRingsumError(error, 'store/moved')) return undefined
    throw error
  } finally {
    await database.close()
  }
}

export async function openStore(config: RelayMinerConfig, options: RelayMinerServerOptions): Promise<RelayStore> {
  const { databaseUrl: url = process.env.RINGSUM_DATABASE_URL, logger = silentLogger } = options
  if (url) {
    const left = await withEmbedded(config, async (store) => (await store.sessions()).length)
    if (!left) return openShared(url, config)
    throw new RingsumError(
      'store/not-moved',
      `${folderOf(config)} holds ${left} unsettled session(s), which would be lost. Run \`ringsum-relayminer migrate\` first.`,
    )
  }
  if (config.persist) return openRelayStore(await openDatabase(folderOf(config)), { ...config, logger })
  logger.warn(
    {},
    'disable_smt_persistence is set: a restart loses relays, and one between a claim and its proof is slashed',
  )
  return openRelayStore(new MemoryLevel(), config)
}

/** Opens the store of a relayminer that is not running, or that shares it. Gives nothing if there is no store. */
export async function withStore<T>(
  config: RelayMinerConfig,
  databaseUrl: string | undefined,
  use: (store: RelayStore) => Promise<T>,
): Promise<T | undefined> {
  if (!databaseUrl) return withEmbedded(config, use)
  const store = await openShared(databaseUrl, config)
  return use(store).finally(() => store.close())
}

/**
 * Moves the embedded store of a stopped relayminer to PostgreSQL, and marks it so that it never opens again. It resolves
 * to nothing if there was no store to move, and it can be run again after a failure.
 * @throws `store/conflict`, `store/locked`
 */
export function migrateRelayStore(
  config: RelayMinerConfig,
  databaseUrl: string,
): Promise<{ folder: string; sessions: number; relays: number } | undefined> {
  return withEmbedded(config, async (from, database) => {
    const to = await openShared(databaseUrl, config)
    const sessions = await copyRelayStore({ from, to }).finally(() => to.close())
    await markMoved(database)
    const relays = sessions.reduce((sum, { relayCount }) => sum + relayCount, 0)
    return { folder: folderOf(config), sessions: sessions.length, relays }
  })
}
