import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { RingsumError } from '../../errors/index.js'
import { codeOf } from '../../internal/node/files.js'
import { requireChainId } from '../sign-bytes.js'
import type { SignRecordId, SignStateStore } from '../sign-state.js'
import { createSignStateFile, openSignStateFile, readSignStateFile } from './state-file.js'

const FILE_NAME = /^(.+)\.([0-9A-F]{40})\.json$/

function fileNameOf({ chainId, address }: SignRecordId): string {
  requireChainId(chainId)
  if (!/^[0-9a-f]{40}$/i.test(address))
    throw new RingsumError('argument/invalid', "A validator's address is 40 hex digits.")
  // Capitals are escaped too, for file systems that ignore case.
  const escaped = (byte: number): string => `%${byte.toString(16).padStart(2, '0')}`
  const name = chainId.replace(/[^a-z0-9_-]/gu, (character) => Array.from(Buffer.from(character), escaped).join(''))
  return `${name}.${address.toUpperCase()}.json`
}

/** A {@link SignStateStore} with a file `<chain id>.<address>.json` for each record, in CometBFT's format. */
export function createSignStateFolder(folder: string): SignStateStore {
  const pathOf = (id: SignRecordId): string => join(folder, fileNameOf(id))
  return {
    create: async (id, state) => createSignStateFile(pathOf(id), state),
    open: async (id) => openSignStateFile(pathOf(id)),
    peek: async (id) => (await readSignStateFile(pathOf(id))).state,
    async list() {
      const names = await readdir(folder).catch((error) => (codeOf(error) === 'ENOENT' ? [] : Promise.reject(error)))
      return names.sort().flatMap((name) => {
        const [, chainId, address] = FILE_NAME.exec(name) ?? []
        return chainId && address ? [{ chainId: decodeURIComponent(chainId), address }] : []
      })
    },
  }
}
