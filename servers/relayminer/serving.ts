import { isDeepStrictEqual } from 'node:util'
import type { Engine } from 'ringsum/curve'
import type { OfferOptions } from 'ringsum/miner'
import type { Loaded } from '../shared/config-file.js'
import { engineFor, type RelayFlags } from '../shared/relay-flags.js'
import { loadRelayMinerConfig, type RelayMinerConfig } from './config.js'
import { type Port, portsOf } from './listeners.js'
import {
  loadOperators,
  type NamedOperator,
  type OperatorFlags,
  type OperatorKeys,
  operatorKeysFor,
} from './operators.js'

/** What is read only at the start, with its name in the file. */
const FIXED = {
  rpcUrls: 'pocket_node',
  grpcUrls: 'pocket_node',
  storePath: 'smt_store_path',
  persist: 'disable_smt_persistence',
  claimUnprofitable: 'claim_unprofitable_sessions',
  metrics: 'metrics',
  ping: 'ping',
  pprof: 'pprof',
  admin: 'admin',
} satisfies Partial<Record<keyof RelayMinerConfig, string>>

export interface Serving extends Loaded<RelayMinerConfig> {
  engine: Engine
  offer: OfferOptions
  ports: Port[]
  /** By key name. */
  addresses: Map<string, string>
}

async function loadServing(
  config: RelayMinerConfig,
  keys: OperatorKeys,
): Promise<Pick<Serving, 'offer' | 'ports' | 'addresses'>> {
  const ports = await portsOf(config.services)
  const operators = await loadOperators(config.services, keys)
  const addressFor = (keyName: string): string => (operators.get(keyName) as NamedOperator).address
  const services = Object.fromEntries(
    config.services.map((service) => [service.id, { ...service, operators: service.keyNames.map(addressFor) }]),
  )
  const addresses = new Map([...operators].map(([name, { address }]) => [name, address]))
  return {
    offer: { operators: [...operators.values()], services, overServicing: config.overServicing },
    ports,
    addresses,
  }
}

/** Reads the config in a text, and the keys and certificates that it names. */
export type ServingReader = (text: string) => Promise<Serving>

export async function servingReader(flags: RelayFlags & OperatorFlags): Promise<ServingReader> {
  const engine = await engineFor(flags)
  const keys = await operatorKeysFor(flags, engine)
  return async (text) => {
    const loaded = await loadRelayMinerConfig(flags.config, text)
    return { ...loaded, engine, ...(await loadServing(loaded.config, keys)) }
  }
}

export function changesThatNeedRestart(before: RelayMinerConfig, after: RelayMinerConfig): string[] {
  const changed = (Object.keys(FIXED) as (keyof typeof FIXED)[]).filter(
    (key) => !isDeepStrictEqual(before[key], after[key]),
  )
  return [...new Set(changed.map((key) => FIXED[key]))]
}
