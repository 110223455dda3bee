import type { Command } from 'commander'
import { createSecp256k1Signer } from 'ringsum/keys'
import { secretKeyOf } from 'ringsum/keys/node'
import { readTextFile } from 'ringsum/server'
import { parseTransactionFile } from 'ringsum/wallet/fleet'
import { integerOption, withExample } from '../../shared/cli.js'
import { keyringFor } from '../../shared/keyring.js'
import { printJson } from '../../shared/output.js'
import { withKeystoreFlags } from '../../shared/relay-flags.js'
import { withKeyFlags, withNodeFlag } from '../flags.js'
import { agree, type SubmitFlags, withFleet, withYesFlag } from './submit.js'

async function sign(path: string, flags: SubmitFlags & { accountNumber: number; sequence: number }): Promise<void> {
  const file = parseTransactionFile(await readTextFile(path))
  const secretKey = await secretKeyOf(await keyringFor(flags, { wallets: true }), flags.from ?? file.signer)
  const signer = createSecp256k1Signer({ secretKey })
  secretKey.fill(0)
  const account = {
    chainId: flags.chainId,
    accountNumber: BigInt(flags.accountNumber),
    sequence: BigInt(flags.sequence),
  }
  await agree([...file.summary, `It is for the chain "${flags.chainId}".`], { json: true }, flags.yes)
  console.log(await file.sign(signer, account))
}

const broadcast = (path: string, flags: SubmitFlags): Promise<void> =>
  withFleet(flags, async (_fleet, chain) => {
    const file = parseTransactionFile(await readTextFile(path))
    await agree(file.summary, flags, flags.yes || !file.isSigned)
    const { hash, height } = await file.broadcast(chain, { chainId: flags.chainId })
    if (flags.json) printJson({ ok: true, signer: file.signer, hash, height })
    else console.log(`Done at height ${height}, in transaction ${hash}.`)
  })

/** Adds `sign` and `broadcast`. */
export function addOfflineCommands(program: Command): void {
  const number = (flag: string) =>
    integerOption(flag, 'as --generate-only said', 0, Number.MAX_SAFE_INTEGER).makeOptionMandatory()
  const example = 'unsigned.json --chain-id pocket --account-number 12 --sequence 0 > signed.json'
  withExample(withYesFlag(withKeystoreFlags(withKeyFlags(program.command('sign <file>')))), example)
    .description('sign what --generate-only printed, with no node, and print the result')
    .option('--from <key>', 'the name or address of the key; default: the one that the file needs')
    .requiredOption('--chain-id <id>', 'the chain that it is for')
    .addOption(number('--account-number <n>'))
    .addOption(number('--sequence <n>'))
    .action(sign)
  withExample(withYesFlag(withNodeFlag(program.command('broadcast <file>'))), 'signed.json')
    .description('send what `sign` or `pocketd tx sign` printed, and wait for its block')
    .option('--chain-id <id>', 'the chain that the node must be on')
    .option('--json', 'print the result as JSON')
    .action(broadcast)
}
