import type { Address, AdminAddress } from '../../../internal/node/host/config-fields.js'
import type { TlsFiles } from '../../../internal/node/host/tls-files.js'
import type { GatewayRules, GatewayServiceOptions, GatewaySettings, PocketProtocolOptions } from '../../index.js'
import type { RedisBusOptions } from '../../redis/index.js'

/** What a gateway's file says, whatever its format. A program may change it before it starts the server. */
export interface GatewayConfig {
  dialect: NonNullable<GatewaySettings['dialect']>
  rpcUrl: string
  grpcUrl: string
  mode: PocketProtocolOptions['mode']
  /** In the file, or by its name in the keyring. */
  key: { secretKey: Uint8Array } | { name: string }
  /** What the key's address must be. */
  address?: string
  applications: string[]
  listen: Address
  tls?: TlsFiles
  /** One that the file does not name is done without if its port is taken. */
  metrics?: Address & { isDefault?: boolean }
  pprof?: Address
  admin?: AdminAddress
  /** One that is optional is done without if its package is missing. */
  redis?: RedisBusOptions & { isOptional?: boolean }
  /** Where usage, bans and the admin port's keys are kept. Without it, no usage is counted. */
  dataDir?: string
  /** Default 400. */
  usageRetentionDays?: number
  logLevel?: string
  reporter?: { url: string; timeoutMs?: number }
  limits: { maxBodyBytes?: number; maxConcurrentRelays?: number; maxSockets?: number }
  /** Where checks are published, for the services that have none of their own. */
  sharedChecks?: { url: string; refreshMs?: number; timeoutMs?: number }
  /** `shared` are those checks, by service. */
  rules(shared?: ReadonlyMap<string, GatewayServiceOptions>): GatewayRules
}
