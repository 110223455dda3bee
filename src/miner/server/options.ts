import type { FeeOptions } from '../../cosmos/index.js'
import type { RelayServerOptions, Workers } from '../../internal/node/host/server.js'
import type { SignerClient } from '../../keys/index.js'
import type { RelayStoreService } from '../index.js'
import type { RelayMinerConfig } from './config.js'

/** The options of `startRelayMiner` and `checkRelayMiner`. Give a `keyring` or a `signerClient`. */
export interface RelayMinerServerOptions extends RelayServerOptions, FeeOptions {
  /** The node must be on this chain. */
  chainId: string
  /** The operators' keys are on this signer, and not in a keyring. */
  signerClient?: SignerClient
  /** Sessions that began before this height are refused, while another relayminer claims them. */
  fromHeight?: bigint
  /** Relays are stored in this PostgreSQL database. Default: `RINGSUM_DATABASE_URL`, or else the config's folder. */
  databaseUrl?: string
  /** Starts the processes that take relays. This process then only stores, claims and proves. */
  startWorkers?(primary: RelayStoreService): Promise<Workers<RelayMinerConfig>>
  /** In a worker, this reaches what `startWorkers` was given. */
  primary?: RelayStoreService
}
