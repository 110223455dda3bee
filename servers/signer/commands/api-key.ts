import type { Command } from 'commander'
import { generateApiKey, hashApiKey } from 'ringsum/kms'
import { withExample } from '../../shared/cli.js'

export function addApiKeyCommand(program: Command): void {
  withExample(program.command('api-key <caller>'), 'payments --key hot --operation evm.transaction')
    .description('make an API key, and print the entry for `callers` that holds its hash')
    .option('--key <ids...>', 'the keys that it may use', ['*'])
    .option('--operation <names...>', 'what it may ask for', ['*'])
    .option('--json', 'print both as JSON')
    .action((id: string, flags: { key: string[]; operation: string[]; json?: boolean }) => {
      const apiKey = generateApiKey()
      const caller = {
        id,
        api_key_hash: hashApiKey(apiKey),
        permissions: [{ keys: flags.key, operations: flags.operation }],
      }
      if (flags.json) return console.log(JSON.stringify({ apiKey, caller }))
      const entry = Object.entries(caller).map(([field, value]) => `${field}: ${JSON.stringify(value)}`)
      console.log(
        `The API key, which is shown only now:\n${apiKey}\n\nIn the config:\ncallers:\n  - ${entry.join('\n    ')}`,
      )
    })
}
