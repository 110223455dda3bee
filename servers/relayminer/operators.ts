import { type Command, Option } from 'commander'
import type { Engine } from 'ringsum/curve'
import { RingsumError } from 'ringsum/errors'
import { addressOf, createSecp256k1Signer, createSignerClient } from 'ringsum/keys'
import type { Operator } from 'ringsum/miner'
import { type KeyringFlags, keyringFor } from '../shared/keyring.js'
import type { ServiceConfig } from './config.js'

/** Each key is opened on Node's pool of four threads, which a running store needs too. */
const CONCURRENT_KEYS = 2

export interface NamedOperator extends Operator {
  address: string
}

/** Opens the key of this name. */
export type OperatorKeys = (name: string) => Promise<Operator>

export type OperatorFlags = KeyringFlags & { signerUrl?: string }

export const withSignerFlag = (command: Command): Command =>
  command.addOption(
    new Option('--signer-url <url>', 'sign on a ringsum-signer, with the API key in RINGSUM_SIGNER_API_KEY').conflicts(
      'keystore',
    ),
  )

function remoteKeys(url: string): OperatorKeys {
  const client = createSignerClient({ url, apiKey: process.env.RINGSUM_SIGNER_API_KEY })
  return async (name) => {
    const { purpose } = await client.key(name)
    if (purpose === 'relay') return { signer: await client.signer(name, 'secp256k1') }
    throw new RingsumError('kms/wrong-purpose', `"${name}" is a ${purpose} key, and this needs a relay key.`)
  }
}

export async function operatorKeysFor(flags: OperatorFlags, engine?: Engine): Promise<OperatorKeys> {
  if (flags.signerUrl) return remoteKeys(flags.signerUrl)
  const keyring = await keyringFor(flags)
  return async (name) => {
    const secretKey = await keyring.secretKey(name)
    const operator = {
      signer: createSecp256k1Signer({ secretKey }),
      relaySigner: createSecp256k1Signer({ secretKey, engine }),
    }
    secretKey.fill(0)
    return operator
  }
}

/** By key name. Every key is read afresh, since a name may have been given to another. */
export async function loadOperators(
  services: readonly ServiceConfig[],
  keys: OperatorKeys,
): Promise<Map<string, NamedOperator>> {
  const names = [...new Set(services.flatMap(({ keyNames }) => keyNames))]
  const operators = new Map<string, NamedOperator>()

  async function load(name: string): Promise<[string, NamedOperator]> {
    const operator = await keys(name)
    return [name, { ...operator, address: addressOf(operator.signer.publicKey) }]
  }

  for (let i = 0; i < names.length; i += CONCURRENT_KEYS) {
    for (const [name, operator] of await Promise.all(names.slice(i, i + CONCURRENT_KEYS).map(load)))
      operators.set(name, operator)
  }
  return operators
}
