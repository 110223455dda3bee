import type { Address, AdminAddress } from '../../internal/node/host/config-fields.js'
import type { TlsFiles } from '../../internal/node/host/tls-files.js'
import type { ServiceOptions } from '../index.js'

/** One entry of `suppliers`. */
export interface ServiceConfig extends Omit<ServiceOptions, 'operators'> {
  id: string
  listen: Address
  tls?: TlsFiles
  /** A name that ends in `*` stands for every key whose name begins so. */
  keyNames: string[]
  refusalStatuses: boolean
  maxBodyBytes: number
}

/** What a relayminer's file says. A program may change it before it starts the server. */
export interface RelayMinerConfig {
  /** Those for transactions, and then those for queries. */
  rpcUrls: string[]
  grpcUrls: string[]
  /** Only pocket-relay-miner's files name the chain, the gas and the place of the keys. A server's options win. */
  chainId?: string
  gasPrice?: string
  gasAdjustment?: number
  /** Files of secret keys, which take the place of the keyring. */
  keyFiles?: { file?: string; folder?: string }
  /** The keyring that the caller should open. */
  keyring?: { home?: string; backend: 'file' | 'test' }
  storePath: string
  persist: boolean
  overServicing: boolean
  claimUnprofitable: boolean
  /** How many ended sessions the ledger keeps. */
  ledgerMaxSessions?: number
  services: ServiceConfig[]
  metrics?: Address
  ping?: Address
  pprof?: Address
  admin?: AdminAddress
}
