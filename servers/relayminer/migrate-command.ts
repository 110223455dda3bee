import type { Command } from 'commander'
import { loadRelayMinerConfig, migrateRelayStore } from 'ringsum/miner/server'
import { misused, withExample } from '../shared/cli.js'

async function migrate({ config: file, json }: { config: string; json?: boolean }): Promise<void> {
  const url = process.env.RINGSUM_DATABASE_URL
  if (!url) throw misused('Set RINGSUM_DATABASE_URL to the database that the relays should move to.')
  const { config } = await loadRelayMinerConfig(file)
  const { folder, sessions = 0, relays = 0 } = (await migrateRelayStore(config, url)) ?? {}
  const said = folder
    ? `Moved ${relays} relay(s) of ${sessions} session(s). ${folder} will not open again, and can be deleted.`
    : `Nothing to move: ${config.storePath} has no store, or it was moved before.`
  console.log(json ? JSON.stringify({ sessions, relays }) : said)
}

export function addMigrateCommand(program: Command): void {
  withExample(program.command('migrate'), '--config relayminer.yaml')
    .description('move the embedded store to the PostgreSQL of RINGSUM_DATABASE_URL; stop the relayminer first')
    .requiredOption('--config <file>', 'the file that names the store')
    .option('--json', 'print the counts as JSON')
    .action(migrate)
}
