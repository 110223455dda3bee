import { RingsumError } from '../../errors/index.js'
import { type Own, withResources } from '../../internal/node/host/server.js'
import {
  consensusAddressOf,
  type SignRecord,
  type SignState,
  type SignStateFormat,
  type SignStateStore,
} from '../../privval/index.js'
import { createSignStateFile, openSignStateFile, readSignStateFile } from '../../privval/node/index.js'
import { consensusKeyIdOf } from '../node/consensus.js'
import { openingFor, openKeys } from './keys.js'
import type { SignerConfig, SignerServerOptions } from './settings.js'
import { databaseUrlOf, embeddedRecordsIn, openShared } from './stores.js'
import * as fields from './validator/fields.js'

/** The place of a validator's record of its last vote, which need not exist yet. */
export interface SignRecordPlace {
  name: string
  create(state: SignState): Promise<boolean>
  open(): Promise<SignRecord>
  peek(): Promise<SignState>
}

/** Names a record that is a file. `format` is that of a new file, and one that exists keeps its own. */
export const signRecordInFile = (path: string, format?: SignStateFormat): SignRecordPlace => ({
  name: path,
  create: (state) => createSignStateFile(path, state, format),
  open: () => openSignStateFile(path),
  peek: async () => (await readSignStateFile(path)).state,
})

function signRecordInStore(records: SignStateStore, id: { chainId: string; address: string }): SignRecordPlace {
  return {
    name: `${id.chainId}, validator ${id.address}`,
    create: (state) => records.create(id, state),
    open: () => records.open(id),
    peek: () => records.peek(id),
  }
}

export function consensusAddressFor(
  chainId: string,
  config: SignerConfig,
  options: SignerServerOptions,
): Promise<string> {
  const keyId = consensusKeyIdOf(config.cosmos ?? { chains: [] }, chainId)
  return withResources(async (own) => {
    const keys = await openKeys(config, openingFor(config, options, own))
    const { curve, publicKey } = keys.find(({ id, purpose }) => id === keyId && purpose === 'consensus')?.signer ?? {}
    if (publicKey && curve && curve !== 'p256') return consensusAddressOf({ curve, publicKey })
    throw new RingsumError('kms/no-such-key', `There is no consensus key "${keyId}" of a type that a node takes.`)
  })
}

/**
 * Finds where a config keeps the record of one chain's last vote, or without `chainId` all the records that it has. A
 * connection to PostgreSQL stays open for the result, and does not keep the process alive.
 */
export async function signRecordsOf(
  config: SignerConfig,
  options: SignerServerOptions & { chainId?: string } = {},
): Promise<SignRecordPlace[]> {
  const { cosmos, dataDir } = config
  const { chainId } = options
  if (!cosmos) throw new RingsumError('argument/invalid', 'The config has no chains.')
  if (chainId !== undefined) fields.requireField('The chain id', fields.chainId, chainId)
  const url = databaseUrlOf(options)
  const keep: Own = (connection) => connection
  const records = url ? (await openShared(url, keep)).records : embeddedRecordsIn(dataDir)
  const files = (url ? [] : cosmos.chains).flatMap(({ chainId: id, stateFile }) =>
    stateFile && (chainId ?? id) === id ? signRecordInFile(stateFile, cosmos.stateFormat) : [],
  )
  if (chainId === undefined) {
    const stored = config.keepsNoData && !url ? [] : await records.list()
    return [...files, ...stored.map((id) => signRecordInStore(records, id))]
  }
  if (files.length > 0) return files
  return [signRecordInStore(records, { chainId, address: await consensusAddressFor(chainId, config, options) })]
}
