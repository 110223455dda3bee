import type { Command } from 'commander'
import { loadRelayMinerConfig, operatorsOf } from 'ringsum/miner/server'
import { formatPokt, parsePokt } from 'ringsum/wallet'
import type { Fleet, FleetPlan } from 'ringsum/wallet/fleet'
import { misused, time, withExample } from '../../shared/cli.js'
import { printJson, printTable } from '../../shared/output.js'
import { withKeystoreFlags } from '../../shared/relay-flags.js'
import { keyFlagsOf, withKeyFlags, withNodeFlag } from '../flags.js'
import { type SubmitFlags, submit, transaction, withFleet } from './submit.js'

type Flags = SubmitFlags & { below: bigint; upTo?: bigint; limit: bigint; expires?: number; memo?: string }

/** A bare number would be POKT to a person and upokt to pocketd, which differ a millionfold. */
function amount(text: string): bigint {
  if (/pokt\s*$/i.test(text)) return parsePokt(text)
  throw misused('Give each amount its unit, as in 1.5pokt or 1500000upokt.')
}

const withAccounts = (command: Command): Command =>
  command
    .argument('[account...]', "keys' names, addresses, or patterns such as 'op-*'")
    .option('--config <file>', "a relayminer's file, for its operators and its node")

async function accountsOf(command: Command, fallback?: string[]): Promise<{ accounts: string[]; flags: Flags }> {
  const { config: file, ...given } = command.opts<Flags & { config?: string }>()
  const config = file === undefined ? undefined : (await loadRelayMinerConfig(file)).config
  const accounts = command.args.length > 0 ? command.args : config ? await operatorsOf(config) : fallback
  if (!accounts) throw misused("Name the accounts, or give a relayminer's file as --config.")
  const node = (command.getOptionValueSource('node') === 'default' && config?.rpcUrls[0]) || given.node
  return { accounts, flags: { ...keyFlagsOf(given, config), node } }
}

async function showBalances(_accounts: string[], _flags: Flags, command: Command): Promise<void> {
  const { accounts, flags } = await accountsOf(command, ['*'])
  await withFleet(flags, async (fleet) => {
    const rows = await fleet.balances(accounts)
    const sum = (part: 'balance' | 'stake'): bigint => rows.reduce((total, row) => total + row[part], 0n)
    const total = { balance: sum('balance'), stake: sum('stake') }
    if (flags.json) return printJson({ rows, total })
    const all = [...rows, { ...total, name: 'total', address: '' }]
    const cells = all.map(({ name = '', address, balance, stake }) => [
      name,
      address,
      formatPokt(balance),
      formatPokt(stake),
    ])
    printTable([['NAME', 'ADDRESS', 'POKT', 'STAKED AS SUPPLIER'], ...cells])
  })
}

/** Adds `balances`, `send`, `fund`, `grant-fees` and `revoke-fees`. */
export function addMoneyCommands(program: Command): void {
  withExample(withKeystoreFlags(withKeyFlags(withNodeFlag(withAccounts(program.command('balances'))))), "'op-*'")
    .description("show balances and suppliers' stakes, by default of every key")
    .option('--chain-id <id>', 'the chain that the node must be on')
    .action(showBalances)

  transaction(program.command('send'), 'pay an account', 'pokt1... 1.5pokt --from treasury')
    .argument('<to>', "an address, or a key's name")
    .argument('<amount>', 'such as 1.5pokt or 1500000upokt', amount)
    .option('--memo <text>', 'a note that everyone can read')
    .action((to: string, sum: bigint, flags: Flags) =>
      submit(flags, (fleet) => fleet.send({ ...flags, to, amount: sum })),
    )

  type Planner = (fleet: Fleet, wish: Flags & { accounts: string[] }) => Promise<FleetPlan>
  const forMany = (name: string, description: string, example: string, plan: Planner): Command =>
    transaction(withAccounts(program.command(name)), description, `'op-*' ${example}--from treasury`).action(
      async (_accounts, _flags, command: Command) => {
        const { accounts, flags } = await accountsOf(command)
        await submit(flags, (fleet) => plan(fleet, { ...flags, accounts }))
      },
    )
  forMany('fund', 'top up every account below a level, in one transaction', '--below 10pokt ', (fleet, wish) =>
    fleet.fund(wish),
  )
    .requiredOption('--below <amount>', 'the level, such as 10pokt', amount)
    .option('--up-to <amount>', 'the balance that each of them gets; default: that level', amount)
  forMany('grant-fees', "pay for other accounts' gas", '--limit 5pokt ', (fleet, { expires, ...wish }) =>
    fleet.grantFees({ ...wish, expiresAt: expires === undefined ? undefined : new Date(expires) }),
  )
    .requiredOption('--limit <amount>', 'the most that each may spend, in place of any earlier allowance', amount)
    .option('--expires <time>', 'such as 2027-01-31T00:00Z; default: never', time)
  forMany('revoke-fees', "stop paying for other accounts' gas", '', (fleet, wish) => fleet.revokeFees(wish))
}
