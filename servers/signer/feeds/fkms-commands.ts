import { existsSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Command } from 'commander'
import { RingsumError } from 'ringsum/errors'
import { withExample } from '../../shared/cli.js'
import { expandHome, makeFolder } from '../../shared/files.js'
import type { Own } from '../../shared/lifetime.js'
import { loggerFor } from '../../shared/relay-flags.js'
import { openKeys } from '../keys.js'
import { type ServeFlags, serveSigner, withServeFlags } from '../serve.js'
import { FKMS_TEMPLATE, loadFkmsFile } from './fkms-file.js'

const DEFAULT_PATH = '~/.fkms/config.toml'

interface Flags extends ServeFlags {
  path: string
  json?: boolean
  override?: boolean
}

async function init({ path, override }: Flags): Promise<void> {
  await makeFolder(dirname(path))
  await writeFile(path, FKMS_TEMPLATE, { flag: override ? 'w' : 'wx', mode: 0o600 }).catch(
    ({ code }: NodeJS.ErrnoException) => {
      const problem =
        existsSync(path) && !override ? `${path} exists. --override replaces it.` : `Could not write ${path} (${code}).`
      throw new RingsumError('config/cannot-write', problem)
    },
  )
  console.log(`Wrote ${path}.`)
}

async function validate({ path }: Flags): Promise<void> {
  const { config, warnings } = await loadFkmsFile(path)
  await config.rules?.()
  for (const warning of warnings) console.error(`warning: ${warning}`)
  console.log('Config file is valid')
}

async function listKeys(flags: Flags): Promise<void> {
  const { config } = await loadFkmsFile(flags.path)
  const opened: { close(): unknown }[] = []
  const own: Own = (resource) => {
    opened.push(resource)
    return resource
  }
  try {
    const keys = await openKeys(config, flags, loggerFor({ logLevel: 'warn', logOutput: 'stderr' }), own)
    const rows = keys.map(({ id, labels: { chain = '', account } = {} }) => ({ id, chain, address: account }))
    if (flags.json) return console.log(JSON.stringify(rows))
    for (const { chain, address } of rows)
      console.log(`${chain.charAt(0).toUpperCase()}${chain.slice(1)} Address: ${address}`)
  } finally {
    for (const resource of opened) await resource.close()
  }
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
  add(config, 'validate', 'check the file, without opening keys').action(validate)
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
