import type { Engine } from 'ringsum/curve'
import { addressOf, createSecp256k1Signer } from 'ringsum/keys'
import type { Keyring } from 'ringsum/keys/node'
import type { Operator } from 'ringsum/miner'
import type { ServiceConfig } from './config.js'

/** Each key is opened on Node's pool of four threads, which a running store needs too. */
const CONCURRENT_KEYS = 2

export interface NamedOperator extends Operator {
  address: string
}

/** By key name. Every key is read afresh, since a name may have been given to another. */
export async function loadOperators(
  services: readonly ServiceConfig[],
  keyring: Keyring,
  engine: Engine,
): Promise<Map<string, NamedOperator>> {
  const names = [...new Set(services.flatMap(({ keyNames }) => keyNames))]
  const operators = new Map<string, NamedOperator>()

  async function load(name: string): Promise<[string, NamedOperator]> {
    const secretKey = await keyring.secretKey(name)
    const signer = createSecp256k1Signer({ secretKey })
    const relaySigner = createSecp256k1Signer({ secretKey, engine })
    secretKey.fill(0)
    return [name, { signer, relaySigner, address: addressOf(signer.publicKey) }]
  }

  for (let i = 0; i < names.length; i += CONCURRENT_KEYS) {
    for (const [name, operator] of await Promise.all(names.slice(i, i + CONCURRENT_KEYS).map(load)))
      operators.set(name, operator)
  }
  return operators
}
