#!/usr/bin/env node
import { loadRelayMinerConfig, relayMinerFormat } from 'ringsum/miner/server'
import { createProgram, integerOption, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { withRelayFlags } from '../shared/relay-flags.js'
import { addDoctorCommand } from './doctor-command.js'
import { gasAdjustmentOption, withSignerFlag } from './flags.js'
import { addLedgerCommands } from './ledger-commands.js'
import { addMigrateCommand } from './migrate-command.js'
import { withPocketdFlags } from './pocketd-flags.js'
import { addRelayCommand } from './relay/command.js'
import { addStakingCommands } from './staking/commands.js'
import { start } from './start.js'

const EXAMPLE = '--config relayminer.yaml --chain-id pocket --keyring-backend file'

const program = withExample(
  createProgram('ringsum-relayminer', 'Serves Pocket Network relays, and gets paid for them.'),
  `start ${EXAMPLE}`,
)

withExample(withPocketdFlags(withSignerFlag(withRelayFlags(program.command('start')))), EXAMPLE)
  .description("serve, claim and prove, from the YAML of poktroll's RelayMiner")
  .option('--gas-prices <price>', "such as 0.000001upokt; default: the node's minimum")
  .addOption(gasAdjustmentOption())
  .addOption(
    integerOption(
      '--from-height <height>',
      'refuse sessions that began earlier, while another relayminer claims them',
      1,
      Number.MAX_SAFE_INTEGER,
    ),
  )
  .action(start)

addDoctorCommand(program)
addLedgerCommands(program)
addMigrateCommand(program)
addRelayCommand(program)
addStakingCommands(program)
addConfigCommands(program, relayMinerFormat, loadRelayMinerConfig)

await run(program)
