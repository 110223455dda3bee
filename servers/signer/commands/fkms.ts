import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import { isRingsumError } from 'ringsum/errors'
import { listSignerKeys, loadSignerConfig, signerFormats } from 'ringsum/kms/server'
import { expandHome, writeConfigFile } from 'ringsum/server'
import { withExample } from '../../shared/cli.js'
import { checked, optionsFor } from '../flags.js'
import { type ServeFlags, serveSigner, withServeFlags } from '../start.js'

const DEFAULT_PATH = '~/.fkms/config.toml'

interface Flags extends ServeFlags {
  path: string
  json?: boolean
  override?: boolean
}

const loadFkmsFile = (path: string): ReturnType<typeof loadSignerConfig> => loadSignerConfig(path, { format: 'fkms' })

async function init({ path, override: replace }: Flags): Promise<void> {
  await writeConfigFile(path, signerFormats.fkms.template, { replace }).catch((error) => {
    if (isRingsumError(error) && error.details.exists) error.message = `${path} exists. --override replaces it.`
    throw error
  })
  console.log(`Wrote ${path}.`)
}

async function validate({ path }: Flags): Promise<void> {
  const { warnings } = await checked(await loadFkmsFile(path))
  for (const warning of warnings) console.error(`warning: ${warning}`)
  console.log('Config file is valid')
}

async function listKeys(flags: Flags): Promise<void> {
  const { config } = await loadFkmsFile(flags.path)
  const keys = await listSignerKeys(config, optionsFor(flags, config))
  const rows = keys.map(({ id, labels: { chain = '', account } = {} }) => ({ id, chain, address: account }))
  if (flags.json) return console.log(JSON.stringify(rows))
  for (const { chain, address } of rows)
    console.log(`${chain.charAt(0).toUpperCase()}${chain.slice(1)} Address: ${address}`)
}

/** Adds `fkms`, under which its commands have their own flags and their own output. */
export function addFkmsCommands(program: Command): void {
  const fkms = withExample(program.command('fkms').description("the commands of Band's fkms"), 'start')
  const add = (parent: Command, name: string, description: string): Command =>
    withExample(parent.command(name), '--path config.toml')
      .description(description)
      .option('-p, --path <file>', "fkms's config file", expandHome, expandHome(DEFAULT_PATH))

  withServeFlags(add(fkms, 'start', 'sign prices')).action((flags: Flags) =>
    serveSigner(() => loadFkmsFile(flags.path), flags),
  )
  const config = withExample(fkms.command('config').description('write or check the file'), 'init')
  add(config, 'init', 'write a file to fill in').option('-o, --override', 'replace one that exists').action(init)
  add(config, 'validate', 'find what would stop `start`').action(validate)
  const key = withExample(fkms.command('key').description("the file's keys"), 'list')
  add(key, 'list', 'print their addresses').option('--json', 'print them as JSON').action(listKeys)
}

/** A command line that was written for fkms needs no `fkms` before it: it has fkms's flags, or no flags and only fkms's file. */
export function withFkmsImplied(args: string[]): string[] {
  const words = /^(start|config (init|validate)|key list)( |$)/.exec(args.join(' '))?.[1]
  const hasItsFlag = args.some((arg) => /^(-[po]|--path(=|$)|--override$)/.test(arg))
  const usesItsFile =
    words !== 'config init' &&
    words === args.join(' ') &&
    existsSync(expandHome(DEFAULT_PATH)) &&
    !existsSync('signer.yaml')
  return words && (hasItsFlag || usesItsFile) ? ['fkms', ...args] : args
}
