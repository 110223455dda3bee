#!/usr/bin/env node
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { loadSettings } from './formats/index.js'
import { TEMPLATE } from './formats/own.js'
import { type ServeFlags, serveSigner, withServeFlags } from './serve.js'
import { addValidatorCommand } from './validator/command.js'
import { addStateCommands } from './validator/state-commands.js'

const program = withExample(
  createProgram('ringsum-signer', 'Holds keys, and signs only what its callers and its policy allow.'),
  'start --config signer.yaml',
)

withExample(withServeFlags(program.command('start')), '--config signer.yaml')
  .description('serve the keys')
  .requiredOption('--config <file>', "our file, or a peer's")
  .action((flags: ServeFlags & { config: string }) => serveSigner(() => loadSettings(flags.config), flags))

addValidatorCommand(program)
addStateCommands(program)

addConfigCommands(program, TEMPLATE, async (file) => {
  const loaded = await loadSettings(file)
  await loaded.config.rules?.()
  return loaded
})

await run(program)
