import { RingsumError } from 'ringsum/errors'
import { consensusKeyIdOf } from 'ringsum/kms/node'
import {
  consensusAddressOf,
  type SignRecord,
  type SignState,
  type SignStateFormat,
  type SignStateStore,
} from 'ringsum/privval'
import { createSignStateFile, openSignStateFile, readSignStateFile } from 'ringsum/privval/node'
import { misused } from '../../shared/cli.js'
import { loggerFor } from '../../shared/relay-flags.js'
import { loadSettings } from '../formats/index.js'
import { openKeys } from '../keys.js'
import type { ServeFlags } from '../serve.js'
import type { SignerSettings } from '../settings.js'
import { databaseUrl, embeddedRecordsIn, openShared } from '../stores.js'

export interface TargetFlags extends Pick<ServeFlags, 'passwordFile' | 'dataDir'> {
  state?: string
  config?: string
  chainId?: string
}

/** One record, wherever it is kept. */
export interface Target {
  name: string
  create(state: SignState): Promise<boolean>
  open(): Promise<SignRecord>
  peek(): Promise<SignState>
}

/** `format` is that of a new file. One that exists keeps its own. */
export const fileTarget = (path: string, format?: SignStateFormat): Target => ({
  name: path,
  create: (state) => createSignStateFile(path, state, format),
  open: () => openSignStateFile(path),
  peek: async () => (await readSignStateFile(path)).state,
})

function storedTarget(records: SignStateStore, id: { chainId: string; address: string }): Target {
  return {
    name: `${id.chainId}, validator ${id.address}`,
    create: (state) => records.create(id, state),
    open: () => records.open(id),
    peek: () => records.peek(id),
  }
}

export async function addressOf(keyId: string, settings: SignerSettings, flags: TargetFlags): Promise<string> {
  const opened: { close(): unknown }[] = []
  try {
    const keys = await openKeys(settings, flags, loggerFor({ logLevel: 'warn', logOutput: 'stderr' }), (resource) => {
      opened.unshift(resource)
      return resource
    })
    const { curve, publicKey } = keys.find(({ id, purpose }) => id === keyId && purpose === 'consensus')?.signer ?? {}
    if (publicKey && curve && curve !== 'p256') return consensusAddressOf({ curve, publicKey })
    throw new RingsumError('kms/no-such-key', `There is no consensus key "${keyId}" on Ed25519 or secp256k1.`)
  } finally {
    for (const resource of opened) await resource.close()
  }
}

/** The records that the flags name: one, or with `--config` alone all that it has. */
export async function targetsOf(flags: TargetFlags): Promise<Target[]> {
  const { state, config, chainId } = flags
  if (state !== undefined && config === undefined) return [fileTarget(state)]
  if (state !== undefined || config === undefined) throw misused('Give either --state, or --config and --chain-id.')
  const { config: settings } = await loadSettings(config)
  const { cosmos } = settings
  if (!cosmos) throw misused(`${config} has no chains.`)
  const dataDir = flags.dataDir ?? settings.dataDir
  const url = databaseUrl()
  const records = url ? (await openShared(url, (connection) => connection)).records : embeddedRecordsIn(dataDir)
  const files = (url ? [] : cosmos.chains).flatMap(({ chainId: id, stateFile }) =>
    stateFile && (chainId ?? id) === id ? fileTarget(stateFile, cosmos.stateFormat) : [],
  )
  if (chainId === undefined) {
    const stored = settings.keepsNoData && !url ? [] : await records.list()
    return [...files, ...stored.map((id) => storedTarget(records, id))]
  }
  if (files.length > 0) return files
  return [
    storedTarget(records, { chainId, address: await addressOf(consensusKeyIdOf(cosmos, chainId), settings, flags) }),
  ]
}

export async function targetOf(flags: TargetFlags): Promise<Target> {
  if (flags.config !== undefined && flags.chainId === undefined) throw misused('With --config, give --chain-id too.')
  return (await targetsOf(flags))[0] as Target
}
