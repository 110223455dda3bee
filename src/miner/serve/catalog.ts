import { RingsumError } from '../../errors/index.js'
import { equalBytes } from '../../internal/bytes.js'
import { addressOf } from '../../keys/address.js'
import type { Signer } from '../../keys/signer.js'
import type { RpcType } from '../../relay/index.js'
import type { BackendHealth, PoolParts } from '../backend/pool.js'
import { prepareService, type Service, type ServiceOptions } from './services.js'

/** One supplier's operator key. */
export interface Operator {
  /** Signs claims and proofs. */
  signer: Signer<'secp256k1'>
  /** The same key on a faster engine, for responses alone. Default: `signer`. */
  relaySigner?: Signer<'secp256k1'>
}

/** What a relay miner serves. All of it can be replaced while it runs. */
export interface CatalogOptions {
  operators: readonly Operator[]
  /** By service id. */
  services: Readonly<Record<string, ServiceOptions>>
  /** Serves relays past an application's budget, unpaid, and does not refuse them. Default `false`. */
  overServicing?: boolean
}

/** The health of each URL of one backend. */
export interface BackendReport {
  serviceId: string
  /** Absent for the service's default backend. */
  rpcType?: RpcType
  servers: BackendHealth[]
}

export interface Catalog {
  services: ReadonlyMap<string, Service>
  /** For responses, by address. */
  signers: ReadonlyMap<string, Signer<'secp256k1'>>
  overServicing: boolean
  checkBackends(): Promise<BackendReport[]>
  /** Starts the health checks, and returns a function that stops them. */
  watch(): () => void
}

function relaySignerOf({ signer, relaySigner = signer }: Operator): Signer<'secp256k1'> {
  if (equalBytes(signer.publicKey, relaySigner.publicKey)) return relaySigner
  throw new RingsumError('argument/invalid', `The relay signer of ${addressOf(signer.publicKey)} has another key.`)
}

/** Checks everything and starts nothing, so that bad options leave no trace. */
export function prepareCatalog(options: CatalogOptions, parts: PoolParts): Catalog {
  const signers = new Map(options.operators.map((one) => [addressOf(one.signer.publicKey), relaySignerOf(one)]))
  const held = new Set(signers.keys())
  const services = new Map(
    Object.entries(options.services).map(([id, service]) => [id, prepareService(id, service, held, parts)]),
  )
  const pools = [...services].flatMap(([serviceId, service]) =>
    [...service.pools].map(([rpcType, pool]) => ({ serviceId, rpcType, pool })),
  )
  return {
    services,
    signers,
    overServicing: options.overServicing ?? false,
    checkBackends: () =>
      Promise.all(pools.map(async ({ pool, ...name }) => ({ ...name, servers: await pool.check() }))),
    watch() {
      const stops = pools.map(({ pool }) => pool.watch())
      return () => {
        for (const stop of stops) stop()
      }
    },
  }
}

/** @deprecated Use `CatalogOptions`, which is the same type. */
export type OfferOptions = CatalogOptions
