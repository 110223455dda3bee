import { type Command, InvalidArgumentError, Option } from 'commander'
import { publicKeyOf } from 'ringsum/curve'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { addressOf, createSignerClient, isAddress } from 'ringsum/keys'
import type { Keyring } from 'ringsum/keys/node'
import type { RelayMinerServerOptions } from 'ringsum/miner/server'
import { type KeyringFlags, keyringFor } from '../shared/keyring.js'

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

export function operatorOptionsOf(flags: OperatorFlags): Omit<RelayMinerServerOptions, 'chainId'> {
  const { signerUrl: url, gasPrices: gasPrice, gasAdjustment } = flags
  const signerClient = url ? createSignerClient({ url, apiKey: process.env.RINGSUM_SIGNER_API_KEY }) : undefined
  return { keyring: () => keyringFor(flags), signerClient, gasPrice, gasAdjustment }
}

/** The flags of every command that opens the keyring and then ends. */
export interface KeyFlags {
  home: string
  keyringBackend?: 'test' | 'file'
  json?: boolean
}

export const withKeyFlags = (command: Command): Command =>
  command
    .option('--home <dir>', "pocketd's folder, which holds the keyring", '~/.pocket')
    .addOption(
      new Option('--keyring-backend <backend>', 'default: file, or test if only that exists').choices(['file', 'test']),
    )
    .option('--json', 'print the result as JSON')

export const withNodeFlag = (command: Command): Command =>
  command.option('--node <url>', "the node's CometBFT RPC", 'tcp://127.0.0.1:26657')

export const gasAdjustmentOption = (): Option =>
  new Option('--gas-adjustment <factor>', 'multiplies simulated gas (default: 1.5)').argParser((text) => {
    if (Number(text) >= 1 && Number(text) <= 100) return Number(text)
    throw new InvalidArgumentError('It must be a number from 1 to 100.')
  })

/** As in pocketd, a key goes by its name or by its address. The caller wipes it. */
export async function secretKeyOf(keyring: Keyring, nameOrAddress: string): Promise<Uint8Array> {
  const names = await keyring.names()
  if (names.includes(nameOrAddress) || !isAddress(nameOrAddress)) return keyring.secretKey(nameOrAddress)
  for (const name of names) {
    const secretKey = await keyring.secretKey(name).catch((error) => {
      if (!isRingsumError(error, 'keyring/no-secret')) throw error
    })
    if (secretKey && addressOf(publicKeyOf(secretKey)) === nameOrAddress.toLowerCase()) return secretKey
    secretKey?.fill(0)
  }
  throw new RingsumError('keyring/no-such-key', `The keyring has no key for ${nameOrAddress}.`)
}
