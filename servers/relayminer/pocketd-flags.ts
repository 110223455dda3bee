import { type Command, Option } from 'commander'
import { RingsumError } from 'ringsum/errors'
import type { RelayMinerConfig } from 'ringsum/miner/server'

// The flags of `pocketd relayminer start`, so that a service file needs only its command changed.

const CHAIN_IDS: Readonly<Record<string, string>> = {
  local: 'pocket',
  alpha: 'pocket-alpha',
  beta: 'pocket-lego-testnet',
  main: 'pocket',
}

/** Most come with every Cosmos command, and do nothing in poktroll's RelayMiner either. */
const WITHOUT_EFFECT = [
  ...[
    '-a, --account-number <n>',
    '-b, --broadcast-mode <mode>',
    '-o, --output <format>',
    '-s, --sequence <n>',
    '-y, --yes',
  ],
  ...[
    '--fee-payer',
    '--fees',
    '--from',
    '--gas',
    '--log_format',
    '--note',
    '--sign-mode',
    '--timeout-duration',
    '--timeout-height',
    '--tip',
  ].map((flag) => `${flag} <value>`),
  ...['--aux', '--ledger', '--log_no_color', '--query-caching', '--trace', '--unordered'].map(
    (flag) => `${flag} [value]`,
  ),
].map((flags) => new Option(flags).hideHelp())

export interface PocketdFlags {
  chainId?: string
  network?: string
  node?: string
  grpcAddr?: string
  grpcInsecure?: string | true
}

export function withPocketdFlags(command: Command): Command {
  for (const option of WITHOUT_EFFECT) command.addOption(option)
  return command
    .option('--chain-id <id>', 'the chain that the node must be on')
    .addOption(new Option('--network <name>', 'stands for its chain id').choices(Object.keys(CHAIN_IDS)))
    .option('--node <url>', "the node's RPC, in place of the file's")
    .option('--grpc-addr <host:port>', "the node's gRPC, in place of the file's")
    .option('--grpc-insecure [true|false]', 'false reaches gRPC over TLS, whatever its URL says')
    .addOption(new Option('--keyring-dir <dir>').hideHelp())
    .addOption(new Option('--log_level <level>').choices(['debug', 'info', 'warn', 'error']).hideHelp())
    .on('option:log_level', (level) => command.setOptionValue('logLevel', level))
    .hook('preAction', () => {
      const { keyringDir } = command.opts()
      if (keyringDir) command.setOptionValue('home', keyringDir)
    })
}

export const flagsWithoutEffect = (flags: object): string[] =>
  WITHOUT_EFFECT.filter((option) => option.attributeName() in flags).map((option) => `${option.long} has no effect`)

export function chainIdOf({ chainId, network = '' }: PocketdFlags, config: RelayMinerConfig): string {
  const id = chainId ?? CHAIN_IDS[network] ?? config.chainId
  if (id) return id
  throw new RingsumError('argument/invalid', 'Name the chain with --chain-id, or with --network.')
}

export function nodeUrlsOf(
  { node, grpcAddr, grpcInsecure }: PocketdFlags,
  config: RelayMinerConfig,
): Pick<RelayMinerConfig, 'rpcUrls' | 'grpcUrls'> {
  const grpcUrl = grpcAddr ? [grpcAddr.includes('://') ? grpcAddr : `tcp://${grpcAddr}`] : config.grpcUrls
  const overTls = /^(false|f|0)$/i.test(`${grpcInsecure}`)
  return {
    rpcUrls: node ? [node] : config.rpcUrls,
    grpcUrls: overTls ? grpcUrl.map((url) => url.replace(/^\w+:/, 'https:')) : grpcUrl,
  }
}
