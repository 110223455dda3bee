import { name } from '../../internal/node/host/config-fields.js'

// What the readers of poktroll's and of pocket-relay-miner's files share.

export const MAX_BACKEND_URLS = 64
export const DEFAULT_STORE_PATH = '~/.pocket/smt'

/** A server that takes WebSockets takes HTTP at the same place. */
export const asHttp = (text: string): string => text.replace(/^ws/, 'http')

export const healthPath = name.refine((path) => /^\/(?!\/|.*\.\.)/.test(path), 'must be a path such as /health')
