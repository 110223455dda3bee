import type { Engine } from '../../curve/index.js'
import { RingsumError } from '../../errors/index.js'
import { keyringIn } from '../../internal/node/host/server.js'
import { addressOf, createSecp256k1Signer, type SignerClient } from '../../keys/index.js'
import { expandNames, namesMatching } from '../../keys/keyring.js'
import type { CatalogOptions, Operator } from '../index.js'
import type { RelayMinerConfig, ServiceConfig } from './config.js'
import { mapBounded } from './doctor/findings.js'
import { openKeyFiles } from './keys-file.js'
import type { RelayMinerServerOptions } from './options.js'

/** Each key is opened on Node's pool of four threads, which a running store needs too. */
const CONCURRENT_KEYS = 2

/** Where the operators' keys are. */
export interface OperatorKeys {
  names(): Promise<string[]>
  open(name: string): Promise<Operator>
}

const remoteKeys = (client: SignerClient): OperatorKeys => ({
  names: async () => (await client.keys()).flatMap(({ id, purpose }) => (purpose === 'relay' ? id : [])),
  async open(name) {
    const { purpose } = await client.key(name)
    if (purpose === 'relay') return { signer: await client.signer(name, 'secp256k1') }
    throw new RingsumError('kms/wrong-purpose', `"${name}" is a ${purpose} key, and this needs a relay key.`)
  },
})

export async function operatorKeysFor(
  { keyFiles }: RelayMinerConfig,
  options: RelayMinerServerOptions,
  engine?: Engine,
): Promise<OperatorKeys> {
  if (options.signerClient) return remoteKeys(options.signerClient)
  const keyring = keyFiles ? openKeyFiles(keyFiles) : await keyringIn(options)
  return {
    names: () => keyring.names(),
    async open(name) {
      const secretKey = await keyring.secretKey(name)
      const operator = {
        signer: createSecp256k1Signer({ secretKey }),
        relaySigner: createSecp256k1Signer({ secretKey, engine }),
      }
      secretKey.fill(0)
      return operator
    },
  }
}

/** The names of a service's keys, with each pattern replaced by the opened keys that match it. */
export const namesIn = ({ keyNames }: ServiceConfig, opened: ReadonlyMap<string, string>): string[] => [
  ...new Set(keyNames.flatMap((name) => namesMatching(name, [...opened.keys()]))),
]

export const keyNamesIn = ({ services }: RelayMinerConfig): string[] => [
  ...new Set(services.flatMap(({ keyNames }) => keyNames)),
]

/** Names a config's operators as `createFleet` takes them: by their keys' names, or by address if its files hold the keys. */
export const operatorsOf = async (config: RelayMinerConfig): Promise<string[]> =>
  config.keyFiles ? openKeyFiles(config.keyFiles).names() : keyNamesIn(config)

/** What a config serves, and its operators' addresses by key name. Every key is read afresh, since a name may have been given to another. */
export async function loadCatalog(
  config: RelayMinerConfig,
  keys: OperatorKeys,
): Promise<{ catalog: CatalogOptions; addresses: Map<string, string> }> {
  const names = await expandNames(keyNamesIn(config), keys.names)
  const operators = await mapBounded(names, keys.open, CONCURRENT_KEYS)
  const addresses = new Map(operators.map(({ signer }, i) => [names[i] as string, addressOf(signer.publicKey)]))
  const services = Object.fromEntries(
    config.services.map((service) => [
      service.id,
      { ...service, operators: namesIn(service, addresses).map((name) => addresses.get(name) as string) },
    ]),
  )
  return { catalog: { operators, services, overServicing: config.overServicing }, addresses }
}
