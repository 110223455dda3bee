import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { type Command, Option } from 'commander'
import { RingsumError } from 'ringsum/errors'
import { CURVES, type Curve, PURPOSES, type Purpose, sealWeb3Keystore } from 'ringsum/keys'
import { type Keystore, type NewKey, openKeystore, sealKeyFile } from 'ringsum/keys/node'
import { listSignerKeys, type SignerConfig, type SignerKeyRow } from 'ringsum/kms/server'
import { misused, withExample } from '../../shared/cli.js'
import { keystorePassword, readPassword } from '../../shared/secrets.js'
import { configFor, optionsFor } from '../flags.js'
import { harden } from '../hardening.js'
import { type ImportFlags, readImportedKey, withImportFlags } from './key-import.js'

interface KeyFlags {
  config?: string
  keystore?: string
  passwordFile?: string
  json?: boolean
}
type KindFlags = { purpose?: Purpose; curve?: Curve }
type NewPasswordFlags = { newPasswordFile?: string }

const settingsFor = async ({ config, keystore }: KeyFlags): Promise<Partial<SignerConfig>> =>
  keystore ? { keystore: { path: keystore } } : configFor({ config })

async function keystoreFor(flags: KeyFlags): Promise<Keystore & { path: string; password(): Promise<string> }> {
  const { keystore: settings } = await settingsFor(flags)
  if (!settings) throw new RingsumError('config/no-keystore', 'This config has no keystore. Pass --keystore.')
  harden()
  const keystore = openKeystore(settings.path)
  const password = async (): Promise<string> =>
    keystorePassword(flags.passwordFile ?? settings.passwordFile, (await keystore.list()).length === 0)
  return { ...keystore, path: settings.path, password }
}

const newPassword = ({ newPasswordFile: file }: NewPasswordFlags): Promise<string> =>
  readPassword({ prompt: 'New password', file, variables: ['RINGSUM_NEW_PASSWORD'], isNew: true })

const lineOf = ({ id, purpose, curve, address, labels = {} }: SignerKeyRow): string =>
  [id, purpose, curve, address, ...Object.entries(labels).map((label) => label.join('='))].join('\t')

async function add(keystore: Awaited<ReturnType<typeof keystoreFor>>, key: NewKey, { json }: KeyFlags): Promise<void> {
  await keystore.add(key, await keystore.password()).finally(() => key.secretKey.fill(0))
  const row = (await listSignerKeys({ keystore })).find(({ id }) => id === key.id) as SignerKeyRow
  console.log(json ? JSON.stringify(row) : lineOf(row))
}

async function list(flags: KeyFlags): Promise<void> {
  const config = await settingsFor(flags)
  const rows = await listSignerKeys(config, optionsFor(flags, config))
  console.log(flags.json ? JSON.stringify(rows) : rows.map(lineOf).join('\n') || 'There are no keys.')
}

async function exportKey(
  id: string,
  flags: KeyFlags & NewPasswordFlags & { out?: string; format: string },
): Promise<void> {
  const keystore = await keystoreFor(flags)
  const file = await keystore.get(id)
  const isWeb3 = flags.format === 'web3'
  if (isWeb3 && file.curve !== 'secp256k1') throw misused(`A Web3 keystore cannot hold a key on ${file.curve}.`)
  const secretKey = await file.open(await keystore.password())
  const password = await newPassword(flags)
  const sealing = isWeb3 ? sealWeb3Keystore(secretKey, password) : sealKeyFile({ ...file, secretKey }, password)
  const json = await sealing.finally(() => secretKey.fill(0))
  if (!flags.out) return void process.stdout.write(json)
  await writeFile(flags.out, json, { flag: 'wx', mode: 0o600, flush: true }).catch(({ code }) => {
    throw new RingsumError('keystore/cannot-write', `Could not write ${flags.out} (${code}).`)
  })
  console.log(`Wrote ${flags.out}.`)
}

export function addKeyCommands(program: Command): void {
  const key = withExample(program.command('key').description('manage the encrypted keystore'), 'generate hot')
  const command = (usage: string, description: string, example: string): Command =>
    withExample(key.command(usage), example)
      .description(description)
      .option('--config <file>', 'names the keystore; default: the one that `start` would find')
      .option('--keystore <dir>', 'the keystore itself, in place of a config')
      .option(
        '--password-file <file>',
        "holds the keystore's password; default: RINGSUM_KEYSTORE_PASSWORD, or a prompt",
      )
  const withKind = (command: Command): Command =>
    command
      .addOption(new Option('--purpose <purpose>', 'the one thing that it is for; default: wallet').choices(PURPOSES))
      .addOption(
        new Option('--curve <curve>', 'default: secp256k1, for Ethereum; Solana needs ed25519').choices(CURVES),
      )
      .option('--json', 'print the key as JSON')
  const withNewPassword = (command: Command): Command =>
    command.option('--new-password-file <file>', 'default: RINGSUM_NEW_PASSWORD, or a prompt')

  withKind(command('generate <id>', 'make a new key', 'hot --keystore keys')).action(
    async (id: string, flags: KeyFlags & KindFlags) => {
      const { purpose = 'wallet', curve = purpose === 'consensus' ? 'ed25519' : 'secp256k1' } = flags
      await add(await keystoreFor(flags), { id, purpose, curve, secretKey: randomBytes(32) }, flags)
    },
  )
  withImportFlags(withKind(command('import <id>', 'bring a key in', 'hot --from web3 --file UTC--2026.json'))).action(
    async (id: string, flags: KeyFlags & KindFlags & ImportFlags) => {
      const keystore = await keystoreFor(flags)
      const found = await readImportedKey(id, flags)
      if (flags.curve && flags.curve !== found.curve)
        throw new RingsumError('argument/invalid', `This key is on ${found.curve}.`)
      await add(keystore, { ...found, id, purpose: flags.purpose ?? found.purpose ?? 'wallet' }, flags)
    },
  )
  withNewPassword(
    command('export <id>', 'write a key out, encrypted under a password of its own', 'hot --out hot.json'),
  )
    .option('--out <file>', 'a new file; without this it is printed')
    .addOption(
      new Option('--format <name>', 'web3 is what wallets read').choices(['ringsum', 'web3']).default('ringsum'),
    )
    .action(exportKey)
  command('list', 'show the keys and their addresses', '--config signer.yaml')
    .option('--json', 'print them as JSON')
    .action(list)
  command('delete <id>', 'remove a key for good', 'hot --yes')
    .option('--yes', 'confirm it')
    .action(async (id: string, flags: KeyFlags & { yes?: boolean }) => {
      const keystore = await keystoreFor(flags)
      if (!flags.yes)
        throw new RingsumError('argument/invalid', `This cannot be undone. Export "${id}" first, and add --yes.`)
      await keystore.delete(id)
      console.log(`Deleted "${id}". A running signer holds it until it restarts.`)
    })
  withNewPassword(command('change-password', 'encrypt every key anew, in our format', '--keystore keys')).action(
    async (flags: KeyFlags & NewPasswordFlags) => {
      const keystore = await keystoreFor(flags)
      if ((await keystore.list()).length === 0) throw new RingsumError('config/no-keys', 'The keystore has no keys.')
      await keystore.changePassword(await keystore.password(), await newPassword(flags))
      console.log('The password is changed.')
    },
  )
}
