import { type Command, Option } from 'commander'
import type { ValidatorRules } from 'ringsum/privval'
import { withExample } from '../../shared/cli.js'
import { type Address, hostAndPort } from '../../shared/config-fields.js'
import { type ServeFlags, serveSigner, withReportingFlags } from '../serve.js'
import { withCosmos } from './feature.js'
import { chainId, height, nodeAddress, parsedAs } from './fields.js'

interface ValidatorFlags extends ServeFlags, ValidatorRules {
  chainId: string
  node: string[]
  key: string
  state: string
  identity?: string
  listenAdmin?: Address
}

function runValidator(flags: ValidatorFlags): Promise<void> {
  const { chainId, protocol, maxHeight, allowRawBytes, state: stateFile } = flags
  const nodes = flags.node.map((address) => ({ address, identityFile: flags.identity }))
  const parts = withCosmos({
    chains: [{ chainId, key: chainId, nodes, stateFile, protocol, maxHeight, allowRawBytes }],
    keyFiles: [{ id: chainId, path: flags.key }],
    admin: flags.listenAdmin,
  })
  return serveSigner(async () => ({ config: { ...parts, dataDir: '.', keepsNoData: true }, warnings: [] }), flags)
}

export function addValidatorCommand(program: Command): void {
  const command = withExample(
    program.command('validator'),
    '--chain-id pocket --node tcp://127.0.0.1:26659 --key priv_validator_key.json --state priv_validator_state.json',
  )
    .description("sign one chain's votes with a node's own key and state files")
    .requiredOption('--chain-id <id>', 'the chain', parsedAs(chainId))
    .requiredOption(
      '--node <address>',
      "a node's priv_validator_laddr; repeat it for several",
      (text, earlier?: string[]) => [...(earlier ?? []), parsedAs(nodeAddress)(text)],
    )
    .requiredOption('--key <file>', "priv_validator_key.json, or a key of tmkms's softsign")
    .requiredOption('--state <file>', "priv_validator_state.json, or tmkms's; `state init` makes one for a new key")
    .option('--max-height <height>', 'the last height to sign', parsedAs(height))
    .addOption(
      new Option('--protocol <name>', 'amino is for Tendermint 0.31')
        .choices(['protobuf', 'amino'])
        .default('protobuf'),
    )
    .option('--identity <file>', 'an Ed25519 key by which nodes know this signer; default: a new one')
    .option('--allow-raw-bytes', 'sign raw bytes too, which the double-sign guard does not cover')
    .option('--listen-admin <address>', 'where to serve /health and /metrics', parsedAs(hostAndPort))
  withReportingFlags(command).action(runValidator)
}
