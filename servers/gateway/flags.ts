import type { Logger } from 'ringsum'
import type { Address } from '../shared/config-fields.js'
import { loggerFor, type RelayFlags } from '../shared/relay-flags.js'
import type { GatewayConfig } from './config/index.js'

export interface StartFlags extends RelayFlags {
  /** The file's contents, when they came in a variable. */
  configText?: string
  /** Whether `logLevel` was typed, and so beats the file's. */
  hasLogLevel?: boolean
  host?: string
  allowPrivateEndpoints?: boolean
}

export const loggerOf = (flags: StartFlags, { logLevel = flags.logLevel }: GatewayConfig): Logger =>
  loggerFor(flags.hasLogLevel ? flags : { ...flags, logLevel })

/** Where a side port listens: `--host` takes the place of "every interface". */
export const addressIn = ({ host, port }: Address, flags: StartFlags): Address => ({
  host: host === '0.0.0.0' ? (flags.host ?? host) : host,
  port,
})
