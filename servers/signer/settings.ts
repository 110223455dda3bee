import type { Registry } from 'prom-client'
import type { Logger } from 'ringsum'
import type { Kms, KmsKey, KmsRules, SignerApi } from 'ringsum/kms'
import type { BrowserOptions, SignerHandlerOptions } from 'ringsum/kms/node'
import type { Listener } from 'ringsum/net/node'
import type { Address, AdminAddress } from '../shared/config-fields.js'
import type { ConfigOutline, Loaded } from '../shared/config-file.js'
import type { Own } from '../shared/lifetime.js'
import type { Table } from '../shared/status-page/report.js'
import type { TlsFiles } from '../shared/tls-files.js'
import type { Stores } from './stores.js'
import type { CosmosSettings } from './validator/settings.js'

export interface Port extends BrowserOptions {
  address: Address | { path: string }
  tls?: TlsFiles
  maxConnections?: number
}

export interface Opening {
  logger: Logger
  own: Own
  /** The keystore's password. It is asked for once. */
  password(): Promise<string>
}

/** Opens keys. It runs at the start and for `key list`, and never for `config validate`. */
export type KeySource = (opening: Opening) => Promise<readonly KmsKey[]>

/** A signer whose keys are open. */
export interface Running extends Stores {
  kms: Kms
  dataDir: string
  logger: Logger
  own: Own
  registry: Registry
  /** What a feature adds here, the status page shows. */
  tables: (() => Table)[]
  /** Opens a further port, under the same rules as the main one. */
  serve(port: Port, apis: readonly SignerApi[], options?: Pick<SignerHandlerOptions, 'interceptors'>): Promise<Listener>
}

/** Something that the signer does. An API that it returns is served on the main port. */
export type Feature = (running: Running) => SignerApi | undefined | Promise<SignerApi | undefined>

/** What every format is read into. Nothing past this knows the format. */
export interface SignerSettings {
  /** The main port, if there is one. */
  port?: Port
  /** Lets a signer with no callers listen beyond loopback. */
  allowUnauthenticated?: boolean
  /** Holds `state/`, `audit.log` and `factors/`. */
  dataDir: string
  /** With no limits or nonces to remember, `dataDir` is left alone and no audit log is kept, unless a flag asks. */
  keepsNoData?: boolean
  /** For the `state` commands. */
  cosmos?: CosmosSettings
  keystore?: { path: string; passwordFile?: string; disabled?: readonly string[] }
  /** Those beside the keystore's. */
  keys: readonly KeySource[]
  features: readonly Feature[]
  /** Reads the callers and the policy: at the start, on SIGHUP, and for `config validate`. Default: none of either. */
  rules?(): Promise<KmsRules>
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
  load(file: string): Promise<Loaded<SignerSettings>>
}
