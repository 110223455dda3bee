import { ignore } from '../../../internal/environment.js'
import type { ApiKey } from '../../index.js'
import type { DataFolder, ManagedKeys } from './folder.js'

/** The primary tells its workers of each change at once. This is for one that was starting, and so did not hear. */
const RECHECK_MS = 1000

/** One process's copy of the keys that were made through the admin port. */
export interface KeyCopy {
  all(): readonly ApiKey[]
  adopt(keys: ManagedKeys | undefined): void
  /** Asks the data folder now. */
  refresh(): Promise<void>
  close(): void
}

export async function followKeys(folder: DataFolder, onChange: () => void): Promise<KeyCopy> {
  let known = (await folder.keysSince(0)) as ManagedKeys
  const timer = setInterval(() => copy.refresh().catch(ignore), RECHECK_MS).unref()
  const copy: KeyCopy = {
    all: () => known.keys,
    adopt(given) {
      if (!given || given.revision <= known.revision) return
      known = given
      onChange()
    },
    refresh: () => folder.keysSince(known.revision).then(copy.adopt),
    close: () => clearInterval(timer),
  }
  return copy
}

/** A gateway stays closed to strangers while it has a key of either kind. Where both have one key, the file's holds. */
export function joinKeys(
  ofFile: readonly ApiKey[] | undefined,
  managed: readonly ApiKey[],
): readonly ApiKey[] | undefined {
  if (managed.length === 0) return ofFile
  const listed = new Set(ofFile?.map(({ sha256 }) => sha256.toLowerCase()))
  return [...(ofFile ?? []), ...managed.filter(({ sha256 }) => !listed.has(sha256))]
}
