/**
 * What the four servers have in common: the types of their options, and the way that they read files. Each server has
 * a path of its own, such as `ringsum/miner/server`.
 * @example
 * import { relayMinerFormat } from 'ringsum/miner/server'
 * import { expandHome, writeConfigFile } from 'ringsum/server'
 *
 * await writeConfigFile(expandHome('~/.pocket/relayminer.yaml'), relayMinerFormat.template)
 * @module ringsum/server
 */
export { type Address, type AdminAddress, parseAddress } from '../internal/node/host/config-fields.js'
export type { LoadedConfig } from '../internal/node/host/config-file.js'
export type { ConfigFileFormat } from '../internal/node/host/config-schema.js'
export { expandHome, readTextFile, writeConfigFile } from '../internal/node/host/files.js'
export type { MetricValues } from '../internal/node/host/metric-sums.js'
export type { RelayServerOptions, Server, ServerOptions, Workers } from '../internal/node/host/server.js'
export type { TlsFiles } from '../internal/node/host/tls-files.js'
