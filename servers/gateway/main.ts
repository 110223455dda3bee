#!/usr/bin/env node
import type { Command } from 'commander'
import { isDonFile, loadDonGatewayConfig } from 'ringsum/don/server'
import { gatewayFormat, loadGatewayConfig } from 'ringsum/gateway/server'
import { createProgram, run, withExample } from '../shared/cli.js'
import { addConfigCommands } from '../shared/config-commands.js'
import { withRelayFlags } from '../shared/relay-flags.js'
import { addAatCommand } from './aat-command.js'
import { type StartFlags, start } from './start.js'
import { addUsageCommand } from './usage-command.js'

const EXAMPLE = '--config gateway.yaml --keyring-backend file'
const PATHS_FILE = 'config/.config.yaml'
const inline = process.env.GATEWAY_CONFIG

async function startAny(given: Omit<StartFlags, 'config'> & { config?: string }, command: Command): Promise<void> {
  const hasLogLevel = command.getOptionValueSource('logLevel') === 'cli'
  if (!given.config && inline) return start({ ...given, hasLogLevel, config: 'GATEWAY_CONFIG', configText: inline })
  return start({ ...given, hasLogLevel, config: given.config ?? PATHS_FILE })
}

/** PATH has no subcommand, and writes its one flag with one dash. */
function withPathsHabits(given: readonly string[]): string[] {
  const args = given.map((arg) => arg.replace(/^-config(?==|$)/, '--config'))
  const [first] = args
  return (first === undefined ? inline : /^--config(=|$)/.test(first)) ? ['start', ...args] : args
}

const program = withExample(
  createProgram('ringsum-gateway', 'Turns plain RPC into Pocket Network relays, or fronts a Chainlink DON.'),
  `start ${EXAMPLE}`,
)

withExample(withRelayFlags(program.command('start'), `the YAML in GATEWAY_CONFIG, or else ${PATHS_FILE}`), EXAMPLE)
  .description("serve, from PATH's YAML, AppGate's YAML, or the TOML of Chainlink's gateway")
  .option('--host <host>', "listen here, in place of the file's host")
  .option(
    '--allow-private-endpoints',
    'contact suppliers at private addresses; default: only if the node is on loopback',
  )
  .option('--no-allow-private-endpoints', 'refuse them, even then')
  .action(startAny)

addUsageCommand(program)
addAatCommand(program)
addConfigCommands(program, gatewayFormat, async (file) =>
  (await isDonFile(file)) ? loadDonGatewayConfig(file) : loadGatewayConfig(file),
)

await run(program, withPathsHabits(process.argv.slice(2)))
