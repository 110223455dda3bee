import { type Command, Option } from 'commander'
import { validatorConfig } from 'ringsum/kms/server'
import { CONSENSUS_CURVES, type ValidatorRules } from 'ringsum/privval'
import { ensureIdentity, noisePeerIdOf, peerIdOf } from 'ringsum/privval/node'
import type { Address } from 'ringsum/server'
import { withExample } from '../../shared/cli.js'
import { address, height } from '../flags.js'
import { type ServeFlags, serveSigner, withReportingFlags } from '../start.js'

interface ValidatorFlags extends ServeFlags, ValidatorRules {
  chainId: string
  node: string[]
  key: string
  state: string
  identity?: string
  listenAdmin?: Address
}

function runValidator(flags: ValidatorFlags): Promise<void> {
  const { node: nodes, key: keyFile, state: stateFile, identity: identityFile, listenAdmin: admin } = flags
  const config = validatorConfig({ ...flags, nodes, keyFile, stateFile, identityFile, admin })
  return serveSigner(async () => ({ config, warnings: [] }), flags)
}

export function addValidatorCommand(program: Command): void {
  const command = withExample(
    program.command('validator'),
    '--chain-id pocket --node tcp://127.0.0.1:26659 --key priv_validator_key.json --state priv_validator_state.json',
  )
    .description("sign one chain's votes with a node's own key and state files")
    .requiredOption('--chain-id <id>', 'the chain')
    .requiredOption(
      '--node <address>',
      "a node's priv_validator_laddr; repeat it for several",
      (text, earlier?: string[]) => [...(earlier ?? []), text],
    )
    .requiredOption('--key <file>', "priv_validator_key.json, or a key of tmkms's softsign")
    .addOption(new Option('--key-type <type>', "of softsign's key; default: ed25519").choices(CONSENSUS_CURVES))
    .requiredOption('--state <file>', "priv_validator_state.json, or tmkms's; `state init` makes one for a new key")
    .option('--max-height <height>', 'the last height to sign', height)
    .addOption(
      new Option('--protocol <name>', 'amino is for Tendermint 0.31')
        .choices(['protobuf', 'amino'])
        .default('protobuf'),
    )
    .option('--identity <file>', 'an Ed25519 key by which nodes know this signer; default: a new one')
    .option('--allow-raw-bytes', 'sign raw bytes too, which the double-sign guard does not cover')
    .option('--listen-admin <address>', 'where to serve /health and /metrics', address)
  withReportingFlags(command).action(runValidator)

  withExample(program.command('identity <file>'), 'identity.json')
    .description('print the ids by which nodes know this signer, and make its key if the file does not exist')
    .option('--json', 'print them as JSON')
    .action(async (file: string, { json }: { json?: boolean }) => {
      const { publicKey } = await ensureIdentity(file)
      const ids = { noise: noisePeerIdOf(publicKey), tcp: peerIdOf(publicKey) }
      console.log(json ? JSON.stringify(ids) : `noise: ${ids.noise}\ntcp: ${ids.tcp}`)
    })
}
