import type { Command } from 'commander'
import { isRingsumError } from 'ringsum/errors'
import { checkRelayMiner, type DoctorFinding, loadRelayMinerConfig } from 'ringsum/miner/server'
import { withExample } from '../shared/cli.js'
import { printable, printJson } from '../shared/output.js'
import { withKeystoreFlags } from '../shared/relay-flags.js'
import {
  type KeyFlags,
  type OperatorFlags,
  operatorOptionsOf,
  withGasFlags,
  withKeyFlags,
  withSignerFlag,
} from './flags.js'

/** With a thousand keys, one mistake is a thousand findings. */
const SHOWN_OF_A_KIND = 5

interface DoctorFlags extends KeyFlags, OperatorFlags {
  config: string
  chainId: string
}

async function examine(flags: DoctorFlags): Promise<DoctorFinding[]> {
  const { config, warnings } = await loadRelayMinerConfig(flags.config)
  const fix = 'Correct or remove the setting.'
  return [
    ...warnings.map((message): DoctorFinding => ({ level: 'warning', code: 'config/ignored', message, fix })),
    ...(await checkRelayMiner(config, { ...operatorOptionsOf(flags, config), chainId: flags.chainId })),
  ]
}

function print(findings: readonly DoctorFinding[]): void {
  for (const code of new Set(findings.map((finding) => finding.code))) {
    const alike = findings.filter((finding) => finding.code === code)
    const shown = alike.slice(0, SHOWN_OF_A_KIND)
    for (const [i, { level, message, fix }] of shown.entries()) {
      console.log(`${level.padEnd(8)}${level === 'ok' ? code.replace('/ok', '') : code}: ${printable(message)}`)
      if (fix && fix !== shown[i + 1]?.fix) console.log(`        Fix: ${fix}`)
    }
    if (alike.length > shown.length)
      console.log(`        ${alike.length - shown.length} more like it; --json lists all.`)
  }
  function total(level: string): string {
    const count = findings.filter((one) => one.level === level).length
    return `${count} ${level}${count === 1 ? '' : 's'}`
  }
  console.log(`\n${total('error')}, ${total('warning')}.`)
}

async function doctor(flags: DoctorFlags): Promise<void> {
  const findings = await examine(flags).catch((cause) => {
    if (!isRingsumError(cause, 'config/invalid', 'config/unreadable')) throw cause
    const fix = 'Correct the file. Nothing else was checked.'
    return cause.message
      .split('\n')
      .map((message): DoctorFinding => ({ level: 'error', code: cause.code, message, fix }))
  })
  const healthy = findings.every(({ level }) => level !== 'error')
  if (flags.json) printJson({ ok: healthy, findings })
  else print(findings)
  if (!healthy) process.exitCode = 1
}

export function addDoctorCommand(program: Command): void {
  const command = program
    .command('doctor')
    .description('check keys, node, stakes, backends, disk and balances, and say what to fix')
    .requiredOption('--config <file>', 'the YAML file that `start` takes')
    .requiredOption('--chain-id <id>', 'the chain that the node must be on')
  withExample(
    withSignerFlag(withKeystoreFlags(withKeyFlags(withGasFlags(command)))),
    '--config relayminer.yaml --chain-id pocket',
  ).action(doctor)
}
