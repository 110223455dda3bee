#!/usr/bin/env node
import { Option } from 'commander'
import { createProgram, integerOption, run, withExample } from '../shared/cli.js'
import { start } from './start.js'

const program = createProgram(
  'ringsum-devnet',
  'Runs a Pocket chain for tests, and writes config files for a relayminer and a gateway on it.',
)

withExample(program, '--block-ms 500 --backend http://127.0.0.1:8545')
  .option('--dir <dir>', 'where the keyring and the config files go', '.devnet')
  .addOption(integerOption('--port <port>', 'for CometBFT RPC and gRPC; 0 picks a free one', 0, 65_535).default(26_657))
  .addOption(
    integerOption('--relayminer-port <port>', 'the port that the supplier is staked at', 1, 65_535).default(8500),
  )
  .addOption(integerOption('--gateway-port <port>', "the port in the gateway's file", 1, 65_535).default(3069))
  .option('--backend <url>', 'what the relayminer serves as service "echo"; default: a built-in echo server')
  .addOption(integerOption('--block-ms <ms>', 'the time between blocks', 10, 300_000).default(1000))
  .addOption(integerOption('--session-blocks <n>', 'the length of a session', 2, 1_000_000).default(10))
  .addOption(
    integerOption(
      '--window-blocks <n>',
      'the length of the claim window, and of the proof window',
      1,
      1_000_000,
    ).default(4),
  )
  .addOption(
    new Option('--chain-version <version>', 'the version of poktroll whose rules apply (default: 0.1.35)').choices([
      '0.1.35',
      '0.1.36',
    ]),
  )
  .addOption(
    new Option('--preset <name>', "use mainnet's windows, prices, fees and rules")
      .choices(['mainnet'])
      .conflicts(['sessionBlocks', 'windowBlocks']),
  )
  .option('--json', 'print the addresses as one line of JSON')
  .action(start)

await run(program)
