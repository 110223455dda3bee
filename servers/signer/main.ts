#!/usr/bin/env node
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { addApiKeyCommand } from './commands/api-key.js'
import { addAuditCommands } from './commands/audit.js'
import { addFactorCommands } from './commands/factor.js'
import { addKeyCommands } from './commands/key.js'
import { addMigrateCommand } from './commands/migrate.js'
import { addPolicyCommands } from './commands/policy.js'
import { addQuickstartCommand } from './commands/quickstart.js'
import { addFkmsCommands, withFkmsImplied } from './feeds/fkms-commands.js'
import { discoverSettings } from './formats/discover.js'
import { loadSettings } from './formats/index.js'
import { ownFile, TEMPLATE } from './formats/own.js'
import { type ServeFlags, serveSigner, withServeFlags } from './serve.js'
import { addValidatorCommand } from './validator/command.js'
import { addStateCommands } from './validator/state-commands.js'

const program = withExample(
  createProgram('ringsum-signer', 'Holds keys, and signs only what its callers and its policy allow.'),
  'start --config signer.yaml',
)

withExample(withServeFlags(program.command('start')), '--config signer.yaml')
  .description('serve the keys')
  .option('--config <file>', "ours or a peer's; default: the hash signer's variables, signer.yaml, or locksign's")
  .action((flags: ServeFlags & { config?: string }) => serveSigner(() => discoverSettings(flags.config), flags))

addQuickstartCommand(program)
addKeyCommands(program)
addApiKeyCommand(program)
addFactorCommands(program)
addPolicyCommands(program)
addAuditCommands(program)
addMigrateCommand(program)

addValidatorCommand(program)
addStateCommands(program)
addFkmsCommands(program)

addConfigCommands(program, { template: TEMPLATE, schema: ownFile }, async (file) => {
  const loaded = await loadSettings(file)
  await loaded.config.rules?.()
  return loaded
})

await run(program, withFkmsImplied(process.argv.slice(2)))
