#!/usr/bin/env node
import { loadSignerConfig, signerFormats } from 'ringsum/kms/server'
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { addApiKeyCommand } from './commands/api-key.js'
import { addApprovalCommands } from './commands/approval.js'
import { addAuditCommands } from './commands/audit.js'
import { addFactorCommands } from './commands/factor.js'
import { addFkmsCommands, withFkmsImplied } from './commands/fkms.js'
import { addKeyCommands } from './commands/key.js'
import { addMigrateCommand } from './commands/migrate.js'
import { addPolicyCommands } from './commands/policy.js'
import { addQuickstartCommand } from './commands/quickstart.js'
import { addStateCommands } from './commands/state.js'
import { addValidatorCommand } from './commands/validator.js'
import { checked } from './flags.js'
import { type ServeFlags, serveSigner, withServeFlags } from './start.js'

const program = withExample(
  createProgram('ringsum-signer', 'Holds keys, and signs only what its callers and its policy allow.'),
  'start --config signer.yaml',
)

withExample(withServeFlags(program.command('start')), '--config signer.yaml')
  .description('serve the keys')
  .option('--config <file>', "ours or a peer's; default: the hash signer's variables, signer.yaml, or locksign's")
  .action((flags: ServeFlags) => serveSigner(() => loadSignerConfig(flags.config), flags))

addQuickstartCommand(program)
addKeyCommands(program)
addApiKeyCommand(program)
addFactorCommands(program)
addPolicyCommands(program)
addApprovalCommands(program)
addAuditCommands(program)
addMigrateCommand(program)

addValidatorCommand(program)
addStateCommands(program)
addFkmsCommands(program)

const ABOUT_VALIDATE = 'find what would stop `start`, while another signer may still be running'
addConfigCommands(program, signerFormats.own, async (file) => checked(await loadSignerConfig(file)), ABOUT_VALIDATE)

await run(program, withFkmsImplied(process.argv.slice(2)))
