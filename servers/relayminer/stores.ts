import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Command } from 'commander'
import { MemoryLevel } from 'memory-level'
import type { Logger } from 'ringsum'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { copyRelayStore, openRelayStore, type RelayStore } from 'ringsum/miner'
import { openPostgresRelayStore } from 'ringsum/miner/postgres'
import { type Database, markMoved } from 'ringsum/store'
import { openDatabase } from 'ringsum/store/node'
import { connectPostgres } from 'ringsum/store/postgres'
import { withExample } from '../shared/cli.js'
import { loadRelayMinerConfig, type RelayMinerConfig } from './config.js'

/** A folder of our own, so that the files of poktroll's RelayMiner can stay beside it. */
const folderOf = ({ storePath }: RelayMinerConfig): string => join(storePath, 'ringsum')

async function openShared(url: string): Promise<RelayStore> {
  const postgres = await connectPostgres(url)
  return openPostgresRelayStore(postgres).catch((error) => postgres.close().then(() => Promise.reject(error)))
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

export async function openStore(config: RelayMinerConfig, logger: Logger): Promise<RelayStore> {
  const url = process.env.RINGSUM_DATABASE_URL
  if (url) {
    const left = await withEmbedded(config, async (store) => (await store.sessions()).length)
    if (!left) return openShared(url)
    throw new RingsumError(
      'store/not-moved',
      `${folderOf(config)} holds ${left} unsettled session(s), which would be lost. Run \`ringsum-relayminer migrate\` first.`,
    )
  }
  if (config.persist) return openRelayStore(await openDatabase(folderOf(config)), { logger })
  logger.warn(
    {},
    'disable_smt_persistence is set: a restart loses relays, and one between a claim and its proof is slashed',
  )
  return openRelayStore(new MemoryLevel())
}

async function migrate({ config: file, json }: { config: string; json?: boolean }): Promise<void> {
  const url = process.env.RINGSUM_DATABASE_URL
  if (!url)
    throw new RingsumError(
      'argument/invalid',
      'Set RINGSUM_DATABASE_URL to the database that the relays should move to.',
    )
  const { config } = await loadRelayMinerConfig(file)
  const moved = await withEmbedded(config, async (from, database) => {
    const to = await openShared(url)
    const sessions = await copyRelayStore({ from, to }).finally(() => to.close())
    await markMoved(database)
    return { sessions: sessions.length, relays: sessions.reduce((sum, { relayCount }) => sum + relayCount, 0) }
  })
  const said = moved
    ? `Moved ${moved.relays} relay(s) of ${moved.sessions} session(s). ${folderOf(config)} will not open again, and can be deleted.`
    : `Nothing to move: ${folderOf(config)} does not exist, or was moved before.`
  console.log(json ? JSON.stringify(moved ?? { sessions: 0, relays: 0 }) : said)
}

export function addMigrateCommand(program: Command): void {
  withExample(program.command('migrate'), '--config relayminer.yaml')
    .description('move the embedded store to the PostgreSQL of RINGSUM_DATABASE_URL; stop the relayminer first')
    .requiredOption('--config <file>', 'the file that names the store')
    .option('--json', 'print the counts as JSON')
    .action(migrate)
}
