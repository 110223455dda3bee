import { type Command, Option } from 'commander'
import { type Curve, secretKeyFromMnemonic, secretKeyFromSolanaKeypair, secretKeyFromWeb3Keystore } from 'ringsum/keys'
import { type NewKey, parseKeyFile } from 'ringsum/keys/node'
import { type ConsensusCurve, parseValidatorKey } from 'ringsum/privval'
import { readTextFile } from 'ringsum/server'
import { misused } from '../../shared/cli.js'
import { keyringFor } from '../../shared/keyring.js'
import { askSecret, readPassword } from '../../shared/secrets.js'

const SOURCES = ['hex', 'mnemonic', 'web3', 'solana', 'keyring', 'validator', 'ringsum'] as const

export interface ImportFlags {
  from: (typeof SOURCES)[number]
  file?: string
  curve?: Curve
  path?: string
  passphrase?: boolean
  passphraseFile?: string
  sourcePasswordFile?: string
  home: string
  keyringBackend?: 'test' | 'file'
  name?: string
}

export function withImportFlags(command: Command): Command {
  return command
    .addOption(
      new Option(
        '--from <kind>',
        "web3 is a keystore of version 3; validator, a node's or tmkms's key; ringsum, an export",
      )
        .choices(SOURCES)
        .default('hex'),
    )
    .option('--file <file>', 'what to import; hex and a mnemonic are asked for without it')
    .option(
      '--path <path>',
      "of a mnemonic; default: m/44'/60'/0'/0/0, Solana's for Ed25519, pocketd's for a relay key",
    )
    .option('--passphrase', "ask for the mnemonic's BIP-39 passphrase, unless RINGSUM_MNEMONIC_PASSPHRASE has it")
    .option('--passphrase-file <file>', 'holds that passphrase')
    .option('--source-password-file <file>', "the file's password; default: RINGSUM_SOURCE_PASSWORD, or a prompt")
    .option('--home <dir>', 'the folder that holds the Cosmos keyring', '~/.pocket')
    .addOption(
      new Option('--keyring-backend <backend>', 'default: file, or test if only that exists').choices(['file', 'test']),
    )
    .option('--name <name>', "the key's name in the keyring; default: its id")
}

function bytesOfHex(text: string): Uint8Array {
  const digits = /^\s*(?:0x)?([0-9a-f]{64})\s*$/i.exec(text)?.[1]
  if (digits) return Buffer.from(digits, 'hex')
  throw misused('A secret key in hex has exactly 64 digits, after an optional 0x.')
}

async function passphraseFor({ passphrase, passphraseFile: file, sourcePasswordFile }: ImportFlags): Promise<string> {
  if (sourcePasswordFile) throw misused("A mnemonic's passphrase goes in --passphrase-file.")
  if (passphrase || file || process.env.RINGSUM_MNEMONIC_PASSPHRASE !== undefined)
    return readPassword({ prompt: 'BIP-39 passphrase', file, variables: ['RINGSUM_MNEMONIC_PASSPHRASE'], isNew: true })
  console.error('note: No passphrase was used. If the wallet has one, this is another key, and it needs --passphrase.')
  return ''
}

export async function readImportedKey(
  id: string,
  flags: ImportFlags & Partial<Pick<NewKey, 'purpose'>>,
): Promise<Partial<NewKey> & Pick<NewKey, 'curve' | 'secretKey'>> {
  const { from, file, curve = 'secp256k1' } = flags
  if ((flags.passphrase || flags.passphraseFile) && from !== 'mnemonic')
    throw misused('Only a mnemonic has a passphrase.')
  if (from === 'keyring') {
    const keyring = await keyringFor({ home: flags.home, keyringBackend: flags.keyringBackend })
    return { curve: 'secp256k1', secretKey: await keyring.secretKey(flags.name ?? id) }
  }
  const isTyped = file === undefined && (from === 'hex' || from === 'mnemonic')
  const text = isTyped
    ? await askSecret(`The key's ${from}`)
    : file && (await readTextFile(file, { name: `the key from ${file}` }))
  if (!text) throw misused(`There is nothing to import. Pass --file${isTyped ? ', or give it on standard input' : ''}.`)
  const password = (): Promise<string> =>
    readPassword({
      prompt: `Password of ${file}`,
      file: flags.sourcePasswordFile,
      variables: ['RINGSUM_SOURCE_PASSWORD'],
    })

  switch (from) {
    case 'hex':
      return { curve, secretKey: bytesOfHex(text) }
    case 'mnemonic': {
      if (curve !== 'secp256k1' && curve !== 'ed25519') throw misused('A mnemonic gives a secp256k1 or an Ed25519 key.')
      const path = flags.path ?? (curve === 'ed25519' || flags.purpose === 'relay' ? undefined : "m/44'/60'/0'/0/0")
      return { curve, secretKey: secretKeyFromMnemonic(text, { curve, path, passphrase: await passphraseFor(flags) }) }
    }
    case 'web3':
      if (!/"address"\s*:\s*"\w/i.test(text)) console.error('note: The file names no address, so check the one below.')
      return { curve: 'secp256k1', secretKey: await secretKeyFromWeb3Keystore(text, await password()) }
    case 'solana':
      return { curve: 'ed25519', secretKey: secretKeyFromSolanaKeypair(text) }
    case 'validator':
      if (!flags.curve && /^\s*[\w+/]{43}=\s*$/.test(text))
        throw misused('A softsign file does not show its type. Pass --curve ed25519, or secp256k1 for an account key.')
      return { purpose: 'consensus', ...parseValidatorKey(text, { curve: flags.curve as ConsensusCurve | undefined }) }
    case 'ringsum': {
      const { purpose, curve, createdAt, metadata, open } = parseKeyFile(text, { source: file as string, name: id })
      return { purpose, curve, createdAt, metadata, secretKey: await open(await password()) }
    }
  }
}
