import { type Command, Option } from 'commander'
import { migrateSignerState, type SignerConfig, validatorConfig } from 'ringsum/kms/server'
import { misused, withExample } from '../../shared/cli.js'
import { type ConfigFlags, configFor, optionsFor } from '../flags.js'

type Flags = ConfigFlags & { chainId?: string; key?: string; state?: string; json?: boolean }

async function sourceOf(flags: Flags): Promise<SignerConfig> {
  const { chainId, key: keyFile, state: stateFile } = flags
  if (chainId && keyFile && stateFile) return validatorConfig({ chainId, keyFile, stateFile, nodes: [] })
  if (chainId || keyFile || stateFile) throw misused('Give --chain-id, --key and --state together, as for `validator`.')
  return configFor(flags)
}

async function migrate(flags: Flags): Promise<void> {
  const databaseUrl = process.env.RINGSUM_DATABASE_URL
  if (!databaseUrl) throw misused('Set RINGSUM_DATABASE_URL to the database that the state should move to.')
  const config = await sourceOf(flags)
  const moved = await migrateSignerState(config, { ...optionsFor(flags, config), databaseUrl })
  const said = `Moved ${moved.records} record(s) and ${moved.votes} last vote(s). What they came from will not open again.`
  console.log(
    flags.json ? JSON.stringify(moved) : moved.records + moved.votes > 0 ? said : 'There was nothing to move.',
  )
}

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
