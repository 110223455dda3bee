#!/usr/bin/env node
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { withRelayFlags } from '../shared/relay-flags.js'
import { loadGatewayConfig, TEMPLATE } from './config.js'
import { isDonFile, loadDonConfig, startDonGateway } from './don/index.js'
import { start } from './start.js'

const EXAMPLE = '--config gateway.yaml --keyring-backend file'

const program = withExample(
  createProgram('ringsum-gateway', 'Turns plain RPC into Pocket Network relays.'),
  `start ${EXAMPLE}`,
)

withExample(withRelayFlags(program.command('start')), EXAMPLE)
  .description("serve /<serviceId>/<path>, from an AppGate YAML; or a DON, from Chainlink's TOML")
  .option('--host <host>', "listen here, in place of the file's host")
  .option(
    '--allow-private-endpoints',
    'contact suppliers at private addresses; default: only if the node is on loopback',
  )
  .option('--no-allow-private-endpoints', 'refuse them, even then')
  .action(async (flags) => ((await isDonFile(flags.config)) ? startDonGateway(flags) : start(flags)))

addConfigCommands(program, TEMPLATE, async (file) =>
  (await isDonFile(file)) ? loadDonConfig(file) : loadGatewayConfig(file),
)

await run(program)
