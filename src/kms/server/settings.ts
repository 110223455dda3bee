import type { Registry } from 'prom-client'
import type { Logger } from '../../internal/environment.js'
import type { Address, AdminAddress } from '../../internal/node/host/config-fields.js'
import type { ConfigOutline, LoadedConfig } from '../../internal/node/host/config-file.js'
import type { Own, ServerOptions } from '../../internal/node/host/server.js'
import type { TlsFiles } from '../../internal/node/host/tls-files.js'
import type { Listener } from '../../net/node/index.js'
import type { Kms, KmsKey, KmsRules, SignerApi } from '../index.js'
import type { BrowserOptions, SignerHandlerOptions } from '../node/index.js'
import type { ApprovalWebhook } from './approval-webhook.js'
import type { ReportPart } from './report.js'
import type { Stores } from './stores.js'
import type { CosmosSettings } from './validator/settings.js'

/** A port of the signer: a TCP address or a Unix socket. */
export interface SignerPort extends BrowserOptions {
  address: Address | { path: string }
  tls?: TlsFiles
  maxConnections?: number
}

/** The options of `startSigner`, and of the functions that open a config's keys or stores. */
export interface SignerServerOptions extends ServerOptions {
  /**
   * The keystore's password. A function is called once, and only if a key needs it. Default: the config's password
   * file, or else `RINGSUM_KEYSTORE_PASSWORD`.
   */
  password?: string | (() => Promise<string>)
  /** The state is kept in this PostgreSQL database. Default: `RINGSUM_DATABASE_URL`, or else the config's folder. */
  databaseUrl?: string
}

export interface Opening {
  logger: Logger
  own: Own
  /** The keystore's password. It is asked for once. */
  password(): Promise<string>
}

/** Opens keys. One that has the `id` of its key is opened by a reload too, if that id is new. */
export type KeySource = ((opening: Opening) => Promise<readonly KmsKey[]>) & { id?: string }

/** A signer whose keys are open. */
export interface Running extends Stores {
  kms: Kms
  dataDir: string
  logger: Logger
  own: Own
  registry: Registry
  /** What a feature adds here, the status page shows. */
  reportParts: (() => ReportPart)[]
  /** Opens a further port, under the same rules as the main one. */
  serve(
    port: SignerPort,
    apis: readonly SignerApi[],
    options?: Pick<SignerHandlerOptions, 'interceptors'>,
  ): Promise<Listener>
}

/** A signer that is only being checked. Another may be running on its files, so nothing is locked, dialled or served. */
export interface Rehearsal extends Omit<Running, 'serve'> {
  /** Runs one check, and notes what it throws as a problem of the config. */
  attempt(check: () => unknown): Promise<void>
  isGuarded: boolean
}

/**
 * Something that the signer does. An API that it returns is served on the main port. One that does more than make an
 * API has a `check`, which `config validate` runs in its place.
 */
export type Feature = ((running: Running) => SignerApi | undefined | Promise<SignerApi | undefined>) & {
  check?(rehearsal: Rehearsal): Promise<void>
}

/** What a signer's file says, whatever its format. A program may change it before it starts the server. */
export interface SignerConfig {
  /** The main port, if there is one. */
  port?: SignerPort
  /** Lets a signer with no callers listen beyond loopback. */
  allowUnauthenticated?: boolean
  /** Holds `state/`, `audit.log` and `factors/`. */
  dataDir: string
  /** With no limits or nonces to remember, `dataDir` is left alone and no audit log is kept. */
  keepsNoData?: boolean
  /** The chains whose votes it signs. @internal */
  cosmos?: CosmosSettings
  keystore?: { path: string; passwordFile?: string; disabled?: readonly string[] }
  /** The keys beside the keystore's. @internal */
  keys: readonly KeySource[]
  /** @internal */
  features: readonly Feature[]
  /** Reads the callers and the policy: at the start, on SIGHUP, and for `config validate`. Default: none of either. */
  rules?(): Promise<KmsRules>
  approvalWebhook?: ApprovalWebhook
  maxKeyAgeDays?: number
  allowCoreDumps?: boolean
  metrics?: Address
  /** For the status page. */
  admin?: AdminAddress
  log?: { level?: string; file?: string }
}

/** One kind of file that `--config` takes. */
export interface ConfigFormat {
  name: string
  matches(outline: ConfigOutline): boolean
  /** Opens no key and no connection. */
  load(file: string): Promise<LoadedConfig<SignerConfig>>
}
