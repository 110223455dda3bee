import { type Command, Option } from 'commander'
import { loadStakeFile, loadSuppliersFile, type StakeFileOptions } from 'ringsum/miner/server'
import type { StakingAction } from 'ringsum/staking'
import { withExample } from '../../shared/cli.js'
import { type SubmitFlags, submit, transaction } from './submit.js'

type FileFlags = SubmitFlags & Omit<StakeFileOptions, 'role'> & { config: string }

/** Scripts rely on these commands to send without `--yes` where there is no terminal. */
const unattended = (flags: SubmitFlags): SubmitFlags => ({ ...flags, yes: flags.yes || !process.stdin.isTTY })

const act = (action: StakingAction, flags: SubmitFlags): Promise<void> =>
  submit(unattended(flags), (fleet) => fleet.stake({ from: flags.from, action }))

const stakeOne = (role: StakeFileOptions['role']) => (flags: FileFlags) =>
  submit(unattended(flags), async (fleet, warnings) => {
    const loaded = await loadStakeFile(flags.config, { ...flags, role })
    warnings.push(...loaded.warnings)
    return fleet.stake({ from: flags.from, action: loaded.config })
  })

const stakeMany = (flags: FileFlags): Promise<void> =>
  submit(flags, async (fleet, warnings) => {
    const loaded = await loadSuppliersFile(flags.config, {
      ...flags,
      stakeOnly: flags.stakeOnly || Boolean(flags.from),
    })
    warnings.push(...loaded.warnings)
    return fleet.stakeSuppliers({ from: flags.from, suppliers: loaded.config })
  })

function addStake(program: Command): void {
  const stake = withExample(
    program.command('stake').description("stake, or change a stake, from one of pocketd's stake files"),
    'supplier --config supplier.yaml --from supplier --chain-id pocket --dry-run',
  )
  function fromFile(role: string, description: string, from?: string): Command {
    const command = stake.command(role).requiredOption('--config <file>', 'the stake file')
    return transaction(command, description, `--config ${role}.yaml --from ${from ? 'owner' : role}`, from)
  }
  const withParts = (command: Command, ...conflicts: string[]): Command =>
    command
      .option('--stake-only', 'leave the services as they are')
      .addOption(new Option('--services-only', 'leave the stake as it is').conflicts(['stakeOnly', ...conflicts]))

  withParts(fromFile('supplier', 'stake a supplier, or change its stake, services or owner')).action(
    stakeOne('supplier'),
  )
  const payer = 'pays every stake in one transaction, and sets no services; default: each operator signs for itself'
  withParts(fromFile('suppliers', 'stake many operators from one file', payer), 'from').action(stakeMany)
  fromFile('application', 'stake the key as an application, or raise its stake').action(stakeOne('application'))
  fromFile('gateway', 'stake the key as a gateway, or raise its stake').action(stakeOne('gateway'))
}

function addUnstake(program: Command): void {
  const unstake = withExample(
    program.command('unstake').description('start unbonding a stake'),
    'supplier --from supplier --chain-id pocket',
  )
  transaction(unstake.command('supplier'), 'unstake a supplier, as its owner or its operator', 'pokt1... --from owner')
    .argument('[operator]', "the operator's address; default: the key's own")
    .action((operatorAddress: string | undefined, flags: SubmitFlags) =>
      act({ type: 'unstake-supplier', operatorAddress }, flags),
    )
  for (const role of ['application', 'gateway'] as const) {
    transaction(unstake.command(role), `unstake the key's ${role}`, `--from ${role}`).action((flags: SubmitFlags) =>
      act({ type: `unstake-${role}` }, flags),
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
      .action((gatewayAddress: string, flags: SubmitFlags) => act({ type, gatewayAddress }, flags))
  }
}
