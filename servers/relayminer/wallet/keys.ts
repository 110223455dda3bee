import type { Command } from 'commander'
import { readTextFile } from 'ringsum/server'
import { createMnemonic } from 'ringsum/wallet'
import { integerOption, misused, withExample } from '../../shared/cli.js'
import { pocketdKeyringFor } from '../../shared/keyring.js'
import { printJson, printTable } from '../../shared/output.js'
import { askSecret } from '../../shared/secrets.js'
import { type KeyFlags, withKeyFlags } from '../flags.js'

type Flags = KeyFlags & { count?: number; file?: string }

function print(keys: { name: string; address: string }[], flags: Flags, mnemonic?: string): void {
  if (flags.json) printJson({ keys, mnemonic })
  else printTable([['NAME', 'ADDRESS'], ...keys.map(({ name, address }) => [name, address])])
  if (mnemonic && !flags.json)
    console.log(`\nWrite these words down. They bring the keys back, and are not shown again:\n${mnemonic}`)
}

export function addKeyCommands(program: Command): void {
  const keys = withExample(program.command('keys').description('manage a keyring that pocketd reads too'), 'add op')
  const command = (usage: string, description: string, example: string): Command =>
    withExample(withKeyFlags(keys.command(usage)), example).description(description)
  const count = () => integerOption('--count <n>', 'so many keys of one mnemonic, as <name>-1 and on', 1, 1000)

  command('add <name>', 'make a key, and show its mnemonic', 'op --count 50')
    .addOption(count())
    .action(async (name: string, flags: Flags) => {
      const [keyring, secret] = [await pocketdKeyringFor(flags, { create: true }), createMnemonic()]
      print(await keyring.add({ ...flags, name, secret }), flags, secret)
    })
  command('import <name>', 'bring in a mnemonic, or a secret key in hex', 'owner --file words.txt')
    .addOption(count())
    .option('--file <file>', 'holds it; default: a prompt, or standard input')
    .action(async (name: string, flags: Flags) => {
      const secret = await (flags.file ? readTextFile(flags.file) : askSecret('Mnemonic, or secret key in hex'))
      if (!secret) throw misused('There is nothing to import. Pass --file, or give it on standard input.')
      print(await (await pocketdKeyringFor(flags, { create: true })).add({ ...flags, name, secret }), flags)
    })
  command('list', 'show the keys and their addresses', '--json').action(async (flags: Flags) => {
    const { names, address } = await pocketdKeyringFor(flags)
    const sorted = (await names()).sort(new Intl.Collator('en', { numeric: true }).compare)
    print(await Promise.all(sorted.map(async (name) => ({ name, address: await address(name) }))), flags)
  })
}
