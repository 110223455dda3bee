import type { Command } from 'commander'
import { connectChain } from 'ringsum/chain/node'
import { isRingsumError } from 'ringsum/errors'
import { addressOf } from 'ringsum/keys'
import { createPooledClient } from 'ringsum/net/node'
import { withExample } from '../../shared/cli.js'
import { printable, printJson } from '../../shared/output.js'
import { withKeystoreFlags } from '../../shared/relay-flags.js'
import { loadRelayMinerConfig, type RelayMinerConfig } from '../config.js'
import { gasAdjustmentOption, type KeyFlags, withKeyFlags } from '../flags.js'
import { type OperatorFlags, operatorKeysFor, withSignerFlag } from '../operators.js'
import { counted, error, type Finding, mapBounded, orOk, warning } from './findings.js'
import { runChecks } from './index.js'

/** With a thousand keys, one mistake is a thousand findings. */
const SHOWN_OF_A_KIND = 5

interface DoctorFlags extends KeyFlags, OperatorFlags {
  config: string
  chainId: string
  gasPrices?: string
  gasAdjustment?: number
}

async function checkKeys(config: RelayMinerConfig, flags: OperatorFlags): Promise<[Map<string, string>, Finding[]]> {
  const operators = new Map<string, string>()
  const names = [...new Set(config.services.flatMap(({ keyNames }) => keyNames))]
  try {
    const open = await operatorKeysFor(flags)
    const problems = await mapBounded(names, async (name) => {
      try {
        operators.set(name, addressOf((await open(name)).signer.publicKey))
        return []
      } catch (cause) {
        if (!isRingsumError(cause) || cause.code.endsWith('/wrong-password')) throw cause
        return [error('keys/unusable', cause.message, 'Correct the name in the config, or add it with `pocketd keys`.')]
      }
    })
    return [operators, orOk(problems.flat(), 'keys', `${counted(names.length, 'key')} opened.`)]
  } catch (cause) {
    if (!isRingsumError(cause)) throw cause
    const fix = 'Check --home, --keyring-backend and the password. No stake or balance is checked without its key.'
    return [new Map(), [error('keys/no-keyring', cause.message, fix)]]
  }
}

async function examine(flags: DoctorFlags): Promise<Finding[]> {
  const { config, warnings } = await loadRelayMinerConfig(flags.config)
  const [operators, keys] = await checkKeys(config, flags)
  const chain = connectChain({ rpcUrl: config.rpcUrls, grpcUrl: config.grpcUrls })
  const http = createPooledClient()
  try {
    const { chainId, gasPrices: gasPrice, gasAdjustment } = flags
    return [
      ...warnings.map((text) => warning('config/ignored', text, 'Correct or remove the setting.')),
      ...keys,
      ...(await runChecks({ config, chain, chainId, operators, http, gasPrice, gasAdjustment })),
    ]
  } finally {
    await Promise.all([chain.close(), http.close()])
  }
}

function print(findings: readonly Finding[]): void {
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
  const total = (level: string): string => counted(findings.filter((one) => one.level === level).length, level)
  console.log(`\n${total('error')}, ${total('warning')}.`)
}

async function doctor(flags: DoctorFlags): Promise<void> {
  const findings = await examine(flags).catch((cause) => {
    if (!isRingsumError(cause, 'config/invalid', 'config/unreadable')) throw cause
    return cause.message
      .split('\n')
      .map((line) => error(cause.code, line, 'Correct the file. Nothing else was checked.'))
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
    .option('--gas-prices <price>', "as given to `start`; default: the node's minimum")
    .addOption(gasAdjustmentOption())
  withExample(
    withSignerFlag(withKeystoreFlags(withKeyFlags(command))),
    '--config relayminer.yaml --chain-id pocket',
  ).action(doctor)
}
