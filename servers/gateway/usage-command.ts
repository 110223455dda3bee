import { type Command, Option } from 'commander'
import { loadGatewayConfig, readUsage, type UsageQuery } from 'ringsum/gateway/server'
import { misused, withExample } from '../shared/cli.js'
import { printCsv, printJson, printTable } from '../shared/output.js'

type Flags = Omit<UsageQuery, 'by'> & { by: string; config?: string; dataDir?: string; json?: true; csv?: true }

export function addUsageCommand(program: Command): void {
  withExample(program.command('usage'), '--config gateway.yaml --since 2027-01 --until 2027-01 --by key --csv')
    .description('print what each API key has used, whether or not the gateway is running')
    .option('--config <file>', "the gateway's file, which names its data_dir")
    .addOption(new Option('--data-dir <folder>', 'that folder itself, or a copy of it').conflicts('config'))
    .option('--since <day>', 'the first day or month, in UTC, as in 2027-01-31 or 2027-01')
    .option('--until <day>', 'the last day or month')
    .option('--key <name>', 'only the key of this name')
    .option('--by <columns>', 'the columns to keep; counts are added up over the others', 'day,key,service,method')
    .option('--json', 'print it as JSON')
    .addOption(new Option('--csv', 'print it as CSV').conflicts('json'))
    .action(async ({ config, dataDir, json, csv, ...query }: Flags) => {
      const folder = config ? (await loadGatewayConfig(config)).config.dataDir : dataDir
      if (!folder)
        throw misused(config ? `${config} has no data_dir, so no usage is kept.` : 'Pass --config or --data-dir.')
      const by = query.by.split(',').map((column) => column.trim())
      const usage = await readUsage(folder, { ...query, by })
      if (json) return printJson({ usage })
      const print = csv ? printCsv : printTable
      print([[...by, 'calls', 'failed', 'events'], ...usage.map((row) => Object.values(row).map(String))])
    })
}
