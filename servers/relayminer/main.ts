#!/usr/bin/env node
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { withRelayFlags } from '../shared/relay-flags.js'
import { loadRelayMinerConfig, TEMPLATE } from './config.js'
import { addDoctorCommand } from './doctor/command.js'
import { addRelayCommand } from './relay/command.js'
import { addStakingCommands } from './staking/commands.js'
import { start } from './start.js'

const EXAMPLE = '--config relayminer.yaml --chain-id pocket --keyring-backend file'

const program = withExample(
  createProgram('ringsum-relayminer', 'Serves Pocket Network relays, and gets paid for them.'),
  `start ${EXAMPLE}`,
)

withExample(withRelayFlags(program.command('start')), EXAMPLE)
  .description("serve, claim and prove, from the YAML of poktroll's RelayMiner")
  .requiredOption('--chain-id <id>', 'the chain that the node must be on')
  .option('--gas-prices <price>', "such as 0.000001upokt; default: the node's minimum")
  .option('--gas-adjustment <factor>', 'multiplies simulated gas (default: 1.5)', Number)
  .action(start)

addDoctorCommand(program)
addRelayCommand(program)
addStakingCommands(program)
addConfigCommands(program, TEMPLATE, loadRelayMinerConfig)

await run(program)
