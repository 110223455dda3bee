import { type Command, Option } from 'commander'
import { messageOf, RingsumError } from 'ringsum/errors'
import { type SignRecordPlace, signRecordInFile, signRecordsOf } from 'ringsum/kms/server'
import {
  comparePositions,
  describePosition,
  formatSignState,
  NEVER_SIGNED,
  raiseSignRecord,
  type SignState,
  type SignStateFormat,
} from 'ringsum/privval'
import { readSignStateFile } from 'ringsum/privval/node'
import { misused, withExample } from '../../shared/cli.js'
import { type ConfigFlags, configFor, height, optionsFor } from '../flags.js'

type Flags = ConfigFlags & { state?: string; chainId?: string }

/** The records that the flags name: one, or with `--config` alone all that it has. */
async function targetsOf(flags: Flags): Promise<SignRecordPlace[]> {
  const { state, chainId } = flags
  if (state !== undefined && flags.config === undefined) return [signRecordInFile(state)]
  if (state !== undefined || flags.config === undefined)
    throw misused('Give either --state, or --config and --chain-id.')
  const config = await configFor(flags)
  return signRecordsOf(config, { ...optionsFor(flags, config), chainId })
}

async function targetOf(flags: Flags): Promise<SignRecordPlace> {
  if (flags.config !== undefined && flags.chainId === undefined) throw misused('With --config, give --chain-id too.')
  return (await targetsOf(flags))[0] as SignRecordPlace
}

const fieldsOf = ({ name }: SignRecordPlace, { height, round, step }: SignState) => ({
  record: name,
  height: `${height}`,
  round,
  step,
})

function report(target: SignRecordPlace, state: SignState, changed: boolean, { json }: Flags): void {
  const text = `${target.name} is ${changed ? 'now' : 'left as it was,'} at ${describePosition(state)}.`
  console.log(json ? JSON.stringify({ ...fieldsOf(target, state), changed }) : text)
}

/** Makes the record or raises it, and never lowers it. */
async function raise(target: SignRecordPlace, state: SignState, flags: Flags): Promise<void> {
  if (await target.create(state)) return report(target, state, true, flags)
  const record = await target.open()
  const result = await raiseSignRecord(record, state).finally(record.close)
  report(target, result.state, result.raised, flags)
}

async function init(flags: Flags & { height: bigint }): Promise<void> {
  const target = await targetOf(flags)
  const state = flags.height === 0n ? NEVER_SIGNED : { ...NEVER_SIGNED, height: flags.height + 1n }
  if (await target.create(state)) return report(target, state, true, flags)
  const held = describePosition(await target.peek())
  throw new RingsumError('sign-state/exists', `${target.name} exists, at ${held}, and was left as it is.`)
}

async function show(flags: Flags): Promise<void> {
  const rows: object[] = []
  for (const target of await targetsOf(flags)) {
    try {
      const state = await target.peek()
      rows.push(fieldsOf(target, state))
      if (!flags.json) console.log(`${target.name}: ${describePosition(state)}`)
    } catch (error) {
      rows.push({ record: target.name, error: messageOf(error) })
      console.error(`error: ${messageOf(error)}`)
      process.exitCode = 1
    }
  }
  if (flags.json || rows.length === 0) console.log(flags.json ? JSON.stringify(rows) : 'There are no records.')
}

async function importFiles(files: string[], flags: Flags): Promise<void> {
  const states = await Promise.all(files.map(async (file) => (await readSignStateFile(file)).state))
  await raise(await targetOf(flags), states.sort(comparePositions).at(-1) as SignState, flags)
}

async function exportRecord(flags: Flags & { format: SignStateFormat; out?: string }): Promise<void> {
  const { format, out } = flags
  // Opening fails while a signer has the record. A copy of that would be out of date before it was used.
  const record = await (await targetOf(flags)).open()
  const state = await record.read().finally(record.close)
  if (!out) return console.log(formatSignState(state, format))
  const { format: found = format } = await readSignStateFile(out).catch(() => ({ format: undefined }))
  if (found !== format)
    throw new RingsumError('sign-state/exists', `${out} is in the format ${found}, and was left as it is.`)
  await raise(signRecordInFile(out, format), state, flags)
}

export function addStateCommands(program: Command): void {
  const state = withExample(program.command('state'), 'show --config tmkms.toml').description(
    "make, show or convert a validator's record of what it signed last",
  )
  const add = (name: string, description: string, example: string): Command =>
    withExample(state.command(name), example)
      .description(description)
      .option('--state <file>', 'the record is this file')
      .option('--config <file>', 'the record is where this config keeps it')
      .option('--chain-id <id>', 'which chain of the config')
      .addOption(new Option('--data-dir <dir>', 'as for start').env('RINGSUM_DATA_DIR'))
      .option('--password-file <file>', 'as for start')
      .option('--json', 'print JSON')

  add('init', 'make a record', '--config signer.yaml --chain-id pocket --height 0')
    .requiredOption('--height <height>', 'sign only above this; 0 only for a key that never signed here', height)
    .action(init)
  add('show', "show a record, or all of a config's", '--state priv_validator_state.json').action(show)
  add(
    'import',
    'make or raise a record from the highest of these files',
    '--config signer.yaml --chain-id pocket old.json',
  )
    .argument('<file...>', 'state files of CometBFT, tmkms or Horcrux')
    .action(importFiles)
  add('export', 'print a record for another signer, once ours is stopped', '--state state.json --format tmkms')
    .addOption(
      new Option('--format <name>', 'whose format')
        .choices(['cometbft', 'tmkms', 'horcrux', 'horcrux-single'])
        .default('cometbft'),
    )
    .option('--out <file>', 'make or raise this file instead')
    .action(exportRecord)
}
