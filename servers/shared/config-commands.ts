import type { Command } from 'commander'
import { type ConfigFileFormat, type LoadedConfig, writeConfigFile } from 'ringsum/server'
import { withExample } from './cli.js'

/** Adds `config init`, `config validate` and `config schema`. */
export function addConfigCommands(
  program: Command,
  { template, jsonSchema }: ConfigFileFormat,
  load: (file: string) => Promise<LoadedConfig<unknown>>,
  aboutValidate = 'check a config file, without opening keys or connections',
): void {
  const config = withExample(
    program.command('config').description('write or check a config file'),
    'init --config config.yaml',
  )

  withExample(config.command('init'), '--config config.yaml')
    .description('write a config file to fill in')
    .option('--config <file>', 'where to write it; without this it is printed')
    .action(async ({ config: file }: { config?: string }) => {
      if (!file) return void process.stdout.write(template)
      await writeConfigFile(file, template)
      console.log(`Wrote ${file}.`)
    })

  withExample(config.command('schema'), '> schema.json')
    .description('print a JSON Schema of the format that `config init` writes, for editors')
    .action(() => console.log(JSON.stringify(jsonSchema(), null, 2)))

  withExample(config.command('validate'), '--config config.yaml')
    .description(aboutValidate)
    .requiredOption('--config <file>', 'the file to check')
    .option('--json', 'print the verdict as JSON')
    .action(async ({ config: file, json }: { config: string; json?: boolean }) => {
      const { warnings } = await load(file).catch((error) => {
        if (json) console.log(JSON.stringify({ valid: false, problems: error.message.split('\n') }))
        throw error
      })
      console.log(
        json
          ? JSON.stringify({ valid: true, warnings })
          : [...warnings.map((text) => `warning: ${text}`), `${file} is valid.`].join('\n'),
      )
    })
}
