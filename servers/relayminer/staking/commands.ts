import { type Command, Option } from 'commander'
import { loadStakeFile, type StakeFileOptions } from 'ringsum/miner/server'
import { withExample } from '../../shared/cli.js'
import { gasAdjustmentOption, withKeyFlags, withNodeFlag } from '../flags.js'
import { type SubmitFlags, submit } from './submit.js'

type FileFlags = SubmitFlags & Omit<StakeFileOptions, 'role'> & { config: string }

const ON_CHAIN = '--chain-id pocket --node tcp://127.0.0.1:26657'

function transaction(command: Command, description: string, example: string): Command {
  command
    .description(description)
    .requiredOption('--from <key>', 'the name or address of the key that signs and pays')
    .requiredOption('--chain-id <id>', 'the chain that the node must be on')
  return withExample(withKeyFlags(withNodeFlag(command)), `${example} ${ON_CHAIN}`)
    .option('--gas-prices <price>', "such as 0.000001upokt; default: the node's minimum")
    .addOption(gasAdjustmentOption())
    .option('--dry-run', 'check and simulate, and send nothing')
    .option('-y, --yes', 'on a terminal, send without asking')
}

function addStake(program: Command): void {
  const stake = withExample(
    program.command('stake').description("stake, or change a stake, from one of pocketd's stake files"),
    `supplier --config supplier.yaml --from supplier ${ON_CHAIN} --dry-run`,
  )
  const fromFile = (role: string, description: string): Command =>
    transaction(
      stake.command(role).requiredOption('--config <file>', 'the stake file'),
      description,
      `--config ${role}.yaml --from ${role}`,
    )

  fromFile('supplier', 'stake a supplier, or change its stake, services or owner')
    .addOption(new Option('--stake-only', 'leave the services as they are').conflicts('servicesOnly'))
    .option('--services-only', 'leave the stake as it is')
    .action((flags: FileFlags) => submit(loadStakeFile(flags.config, { ...flags, role: 'supplier' }), flags))
  fromFile('application', 'stake the key as an application, or raise its stake').action((flags: FileFlags) =>
    submit(loadStakeFile(flags.config, { role: 'application' }), flags),
  )
  fromFile('gateway', 'stake the key as a gateway, or raise its stake').action((flags: FileFlags) =>
    submit(loadStakeFile(flags.config, { role: 'gateway' }), flags),
  )
}

function addUnstake(program: Command): void {
  const unstake = withExample(
    program.command('unstake').description('start unbonding a stake'),
    `supplier --from supplier ${ON_CHAIN}`,
  )
  transaction(unstake.command('supplier'), 'unstake a supplier, as its owner or its operator', 'pokt1... --from owner')
    .argument('[operator]', "the operator's address; default: the key's own")
    .action((operatorAddress: string | undefined, flags: SubmitFlags) =>
      submit({ type: 'unstake-supplier', operatorAddress }, flags),
    )
  for (const role of ['application', 'gateway'] as const) {
    transaction(unstake.command(role), `unstake the key's ${role}`, `--from ${role}`).action((flags: SubmitFlags) =>
      submit({ type: `unstake-${role}` }, flags),
    )
  }
}

/** Adds `stake`, `unstake`, `delegate` and `undelegate`. */
export function addStakingCommands(program: Command): void {
  addStake(program)
  addUnstake(program)
  for (const [type, description] of [
    ['delegate', "let a gateway sign relays that spend an application's stake"],
    ['undelegate', 'take that right back from a gateway'],
  ] as const) {
    transaction(program.command(type), description, 'pokt1... --from application')
      .argument('<gateway>', "the gateway's address")
      .action((gatewayAddress: string, flags: SubmitFlags) => submit({ type, gatewayAddress }, flags))
  }
}
