#!/usr/bin/env node
import { loadRelayMinerConfig, relayMinerFormat } from 'ringsum/miner/server'
import { createProgram, integerOption, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { withRelayFlags } from '../shared/relay-flags.js'
import { addDoctorCommand } from './doctor-command.js'
import { withGasFlags, withSignerFlag } from './flags.js'
import { addLedgerCommands } from './ledger-commands.js'
import { addMigrateCommand } from './migrate-command.js'
import { withPocketdFlags } from './pocketd-flags.js'
import { addRelayCommand } from './relay-command.js'
import { start } from './start.js'
import { addKeyCommands } from './wallet/keys.js'
import { addMoneyCommands } from './wallet/money.js'
import { addOfflineCommands } from './wallet/offline.js'
import { addStakingCommands } from './wallet/staking.js'

const EXAMPLE = '--config relayminer.yaml --chain-id pocket --keyring-backend file'

const program = withExample(
  createProgram('ringsum-relayminer', 'Serves Pocket Network relays, and gets paid for them.'),
  `start ${EXAMPLE}`,
)

withExample(withPocketdFlags(withSignerFlag(withGasFlags(withRelayFlags(program.command('start'))))), EXAMPLE)
  .description("serve, claim and prove, from the YAML of poktroll's RelayMiner or of pocket-relay-miner")
  .option('--miner-config <file>', "pocket-relay-miner's miner file, for the chain id and the gas price")
  .option('--fee-granter <value>', "the address that pays the operators' gas, for as long as its allowances last")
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
addKeyCommands(program)
addMoneyCommands(program)
addStakingCommands(program)
addOfflineCommands(program)
addConfigCommands(program, relayMinerFormat, loadRelayMinerConfig)

await run(program)
