import { type Command, InvalidArgumentError, Option } from 'commander'
import { createSignerClient } from 'ringsum/keys'
import type { RelayMinerConfig, RelayMinerServerOptions } from 'ringsum/miner/server'
import { type KeyringFlags, keyringFor } from '../shared/keyring.js'
import { DEFAULT_HOME } from '../shared/relay-flags.js'

/** The flags that say where the operators' keys are, and how their transactions pay. */
export interface OperatorFlags extends KeyringFlags {
  signerUrl?: string
  gasPrices?: string
  gasAdjustment?: number
}

export const withSignerFlag = (command: Command): Command =>
  command.addOption(
    new Option('--signer-url <url>', 'sign on a ringsum-signer, with the API key in RINGSUM_SIGNER_API_KEY').conflicts(
      'keystore',
    ),
  )

/** pocket-relay-miner's file may name the keyring. A flag that was given wins. */
export const keyFlagsOf = <Flags extends KeyringFlags>(flags: Flags, config?: RelayMinerConfig): Flags => ({
  ...flags,
  home: (flags.home === DEFAULT_HOME && config?.keyring?.home) || flags.home,
  keyringBackend: flags.keyringBackend ?? config?.keyring?.backend,
})

export function operatorOptionsOf(
  flags: OperatorFlags,
  config: RelayMinerConfig,
): Omit<RelayMinerServerOptions, 'chainId'> {
  const { signerUrl: url, gasPrices: gasPrice, gasAdjustment } = flags
  const signerClient = url ? createSignerClient({ url, apiKey: process.env.RINGSUM_SIGNER_API_KEY }) : undefined
  return { keyring: () => keyringFor(keyFlagsOf(flags, config)), signerClient, gasPrice, gasAdjustment }
}

/** The flags of every command that opens the keyring and then ends. */
export interface KeyFlags {
  home: string
  keyringBackend?: 'test' | 'file'
  json?: boolean
}

export const withKeyFlags = (command: Command): Command =>
  command
    .option('--home <dir>', "pocketd's folder, which holds the keyring", DEFAULT_HOME)
    .addOption(
      new Option('--keyring-backend <backend>', 'default: file, or test if only that exists').choices(['file', 'test']),
    )
    .option('--json', 'print the result as JSON')

export const withNodeFlag = (command: Command): Command =>
  command.option('--node <url>', "the node's CometBFT RPC", 'tcp://127.0.0.1:26657')

export const withGasFlags = (command: Command): Command =>
  command
    .option('--gas-prices <price>', "such as 0.000001upokt; default: the node's minimum")
    .option('--gas-adjustment <factor>', 'multiplies simulated gas (default: 1.5)', (text) => {
      if (Number(text) >= 1 && Number(text) <= 100) return Number(text)
      throw new InvalidArgumentError('It must be a number from 1 to 100.')
    })
