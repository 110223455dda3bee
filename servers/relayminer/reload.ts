import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'ringsum'
import { messageOf } from 'ringsum/errors'
import type { OfferOptions, RelayMiner } from 'ringsum/miner'
import { loadRelayMinerConfig, type RelayMinerConfig } from './config.js'
import { type Port, portsOf, type RelayListeners } from './listeners.js'
import { loadOperators, type NamedOperator, type OperatorKeys } from './operators.js'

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

export interface Serving {
  offer: OfferOptions
  ports: Port[]
  /** By key name. */
  addresses: Map<string, string>
}

/** Reads the keys and certificates that a config names. */
export async function loadServing(config: RelayMinerConfig, keys: OperatorKeys): Promise<Serving> {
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

export interface ReloadParts {
  file: string
  started: RelayMinerConfig
  keys: OperatorKeys
  miner: RelayMiner
  listeners: RelayListeners
  logger: Logger
}

/** Takes up the file as it is now: all of it, or none. It never rejects, and gives what it took up. */
export async function reload({
  file,
  started,
  keys,
  miner,
  listeners,
  logger,
}: ReloadParts): Promise<Serving | undefined> {
  try {
    const { config, warnings } = await loadRelayMinerConfig(file)
    const serving = await loadServing(config, keys)
    const { offer, ports } = serving
    await listeners.update(ports, () => miner.reconfigure(offer))
    for (const warning of warnings) logger.warn({}, warning)
    const changed = (Object.keys(FIXED) as (keyof typeof FIXED)[])
      .filter((key) => !isDeepStrictEqual(config[key], started[key]))
      .map((key) => FIXED[key])
    if (changed.length > 0) logger.warn({ keys: [...new Set(changed)] }, 'these changes need a restart')
    logger.info({ services: config.services.length, operators: offer.operators.length }, 'reloaded')
    return serving
  } catch (error) {
    logger.error({ error: messageOf(error) }, 'reload refused; the old config stays')
    return undefined
  }
}
