import type { Engine } from '../../curve/index.js'
import { RingsumError } from '../../errors/index.js'
import { keyringIn } from '../../internal/node/host/server.js'
import { addressOf, createSecp256k1Signer, type SignerClient } from '../../keys/index.js'
import type { CatalogOptions, Operator } from '../index.js'
import type { RelayMinerConfig } from './config.js'
import { mapBounded } from './doctor/findings.js'
import type { RelayMinerServerOptions } from './options.js'

/** Each key is opened on Node's pool of four threads, which a running store needs too. */
const CONCURRENT_KEYS = 2

/** Opens the key of this name. */
export type OperatorKeys = (name: string) => Promise<Operator>

const remoteKeys =
  (client: SignerClient): OperatorKeys =>
  async (name) => {
    const { purpose } = await client.key(name)
    if (purpose === 'relay') return { signer: await client.signer(name, 'secp256k1') }
    throw new RingsumError('kms/wrong-purpose', `"${name}" is a ${purpose} key, and this needs a relay key.`)
  }

export async function operatorKeysFor(options: RelayMinerServerOptions, engine?: Engine): Promise<OperatorKeys> {
  if (options.signerClient) return remoteKeys(options.signerClient)
  const keyring = await keyringIn(options)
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

export const keyNamesIn = ({ services }: RelayMinerConfig): string[] => [
  ...new Set(services.flatMap(({ keyNames }) => keyNames)),
]

/** What a config serves, and its operators' addresses by key name. Every key is read afresh, since a name may have been given to another. */
export async function loadCatalog(
  config: RelayMinerConfig,
  keys: OperatorKeys,
): Promise<{ catalog: CatalogOptions; addresses: Map<string, string> }> {
  const names = keyNamesIn(config)
  const operators = await mapBounded(names, keys, CONCURRENT_KEYS)
  const addresses = new Map(operators.map(({ signer }, i) => [names[i] as string, addressOf(signer.publicKey)]))
  const services = Object.fromEntries(
    config.services.map((service) => [
      service.id,
      { ...service, operators: service.keyNames.map((name) => addresses.get(name) as string) },
    ]),
  )
  return { catalog: { operators, services, overServicing: config.overServicing }, addresses }
}
