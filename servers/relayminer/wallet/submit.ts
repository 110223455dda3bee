import { createInterface } from 'node:readline'
import { type Command, Option } from 'commander'
import type { Chain } from 'ringsum/chain'
import { connectChain } from 'ringsum/chain/node'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { createFleet, type Fleet, type FleetPlan } from 'ringsum/wallet/fleet'
import { withExample } from '../../shared/cli.js'
import { keyringFor } from '../../shared/keyring.js'
import { printable, printJson } from '../../shared/output.js'
import { withKeystoreFlags } from '../../shared/relay-flags.js'
import { type KeyFlags, type OperatorFlags, withGasFlags, withKeyFlags, withNodeFlag } from '../flags.js'

export interface SubmitFlags extends KeyFlags, OperatorFlags {
  from: string
  node: string
  chainId: string
  feeGranter?: string
  generateOnly?: boolean
  dryRun?: boolean
  yes?: boolean
}

export const withYesFlag = (command: Command): Command => command.option('-y, --yes', 'go ahead without asking')

export function transaction(command: Command, description: string, example: string, from?: string): Command {
  const about = from ?? 'the name or address of the key that signs and pays'
  command
    .description(description)
    .addOption(new Option('--from <key>', about).makeOptionMandatory(!from))
    .requiredOption('--chain-id <id>', 'the chain that the node must be on')
    .option('--fee-granter <address>', 'an account that has granted an allowance, and pays for the gas')
    .option('--dry-run', 'check and simulate, and send nothing')
    .option('--generate-only', 'print the transaction unsigned, for `sign` on another machine')
  withYesFlag(withGasFlags(withKeystoreFlags(withKeyFlags(withNodeFlag(command)))))
  return withExample(command, `${example} --chain-id pocket --node tcp://127.0.0.1:26657`)
}

export const warn = (warnings: readonly string[]): void =>
  warnings.forEach((text) => void console.error(`warning: ${printable(text)}`))

/** Shows what is about to happen, on standard error where the output is for a program. Unless it `goesAhead`, it asks. */
export async function agree(summary: readonly string[], flags: { json?: boolean }, goesAhead?: boolean): Promise<void> {
  for (const line of summary) (flags.json ? console.error : console.log)(printable(line))
  if (goesAhead) return
  if (!process.stdin.isTTY) throw new RingsumError('staking/declined', 'There is no terminal to ask at, so add --yes.')
  process.stderr.write('Go ahead? [y/N] ')
  const lines = createInterface({ input: process.stdin, terminal: false })
  const { value: answer = '' } = await lines[Symbol.asyncIterator]().next()
  lines.close()
  if (!/^y(es)?$/i.test(answer.trim())) throw new RingsumError('staking/declined', 'Nothing was sent.')
}

/** Connects to the node for as long as `work` runs. With `--json`, a failure is printed as JSON too. */
export async function withFleet(
  flags: SubmitFlags,
  work: (fleet: Fleet, chain: Chain) => Promise<void>,
): Promise<void> {
  const { chainId, gasPrices: gasPrice, gasAdjustment, feeGranter, generateOnly: signsElsewhere } = flags
  const chain = connectChain({ rpcUrl: flags.node })
  try {
    const keyring = () => keyringFor(flags, { wallets: true })
    await work(createFleet({ chain, chainId, keyring, gasPrice, gasAdjustment, feeGranter, signsElsewhere }), chain)
  } catch (error) {
    if (flags.json && isRingsumError(error)) {
      const lines = error.message.split('\n')
      const problems = error.code === 'staking/refused' ? lines.slice(1).map((line) => line.replace(/^- /, '')) : lines
      printJson({ ok: false, code: error.code, problems, hash: error.details.hash })
    }
    throw error
  } finally {
    await chain.close()
  }
}

async function printUnsigned(plan: FleetPlan): Promise<void> {
  const { file, chainId, accountNumber, sequence } = await plan.unsigned()
  const numbers = `--chain-id ${chainId} --account-number ${accountNumber} --sequence ${sequence}`
  await agree([...plan.summary, `Sign it with: ringsum-relayminer sign FILE ${numbers}`], { json: true }, true)
  console.log(file)
}

/** Makes a plan, shows it, and sends it. `planner` adds what is odd about its input to `warnings`. */
export const submit = (flags: SubmitFlags, planner: (fleet: Fleet, warnings: string[]) => Promise<FleetPlan>) =>
  withFleet(flags, async (fleet) => {
    const warnings: string[] = []
    const plan = await planner(fleet, warnings).finally(() => warn(warnings))
    warn(plan.warnings)
    if (flags.generateOnly) return printUnsigned(plan)
    const { signers, facts } = plan
    const goesAhead = flags.yes || flags.dryRun || signers.length === 0
    await agree(flags.json && goesAhead ? [] : plan.summary, flags, goesAhead)
    const transactions = flags.dryRun ? [] : await plan.send()
    if (flags.json) {
      const single = signers.length === 1 ? { signer: signers[0], ...transactions[0] } : {}
      const outcome = { warnings: [...warnings, ...plan.warnings], dryRun: Boolean(flags.dryRun), transactions }
      return printJson({ ok: true, ...single, ...facts, ...outcome })
    }
    for (const { height, hash } of transactions) console.log(`Done at height ${height}, in transaction ${hash}.`)
    if (transactions.length === 0)
      console.log(`${signers.length > 0 ? 'Dry run' : 'All is as it should be'}: nothing was sent.`)
  })
