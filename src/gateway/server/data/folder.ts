import { join } from 'node:path'
import { RingsumError } from '../../../errors/index.js'
import { textOf, utf8 } from '../../../internal/bytes.js'
import { type Environment, silentLogger, systemClock } from '../../../internal/environment.js'
import { createLimiter } from '../../../internal/limiter.js'
import { makeFolder } from '../../../internal/node/files.js'
import { opening } from '../../../internal/node/host/server.js'
import { type Database, requireFormat, scan, writeDurably } from '../../../store/database.js'
import { openDatabase } from '../../../store/node/database.js'
import { createBans } from '../../bans.js'
import { checkKeys } from '../../customers/keys.js'
import type { ApiKey, Ban } from '../../index.js'
import { cannotRead } from './usage-files.js'
import { openUsageLog, type UsageLog } from './usage-log.js'

const MAX_KEYS = 10_000

/** The keys that were made through the admin port. The revision counts up at each change. */
export interface ManagedKeys {
  revision: number
  keys: ApiKey[]
}

/** What a gateway keeps on disk. One process has it open, and its workers call these through that one. */
export interface DataFolder extends Omit<UsageLog, 'close'> {
  /** Gives nothing if they are still as they were at that revision. */
  keysSince(revision: number): Promise<ManagedKeys | undefined>
  /**
   * Replaces the key of a name, where `undefined` is none, provided that it is still as it was.
   * @throws `store/conflict`, `argument/invalid`
   */
  replaceKey(name: string, before: ApiKey | undefined, after: ApiKey | undefined): Promise<ManagedKeys>
  bans(): Promise<Ban[]>
  saveBan(ban: Ban): Promise<void>
}

interface FolderOptions extends Environment {
  keepDays?: number
  onKeys(keys: ManagedKeys): void
}

async function valuesIn<T>(database: Database, prefix: `${string}/`): Promise<T[]> {
  const values: T[] = []
  for await (const [, value] of scan(database, prefix)) values.push(JSON.parse(textOf(value)))
  return values
}

const save = (database: Database, name: string, value: object | undefined): Promise<void> =>
  writeDurably(database, [
    value ? { type: 'put', key: utf8(name), value: utf8(JSON.stringify(value)) } : { type: 'del', key: utf8(name) },
  ])

/** @throws `store/locked`, `store/cannot-open`, `store/damaged`, `store/unknown-version` */
export async function openDataFolder(
  dataDir: string,
  { keepDays = 400, clock = systemClock, logger = silentLogger, onKeys }: FolderOptions,
): Promise<DataFolder & { close(): Promise<void> }> {
  const [folder, close] = await opening(async (own): Promise<DataFolder> => {
    await makeFolder(dataDir).catch((error) => Promise.reject(cannotRead(dataDir, error)))
    // The database's lock also keeps a second gateway from the usage files.
    const database = own(await openDatabase(join(dataDir, 'state')))
    await requireFormat(database, 'gateway-state', 1)
    const { add, thisMonth } = own(await openUsageLog(dataDir, { keepDays, clock, logger }))
    const inTurn = createLimiter(1)
    let managed: ManagedKeys = { revision: 1, keys: await valuesIn<ApiKey>(database, 'keys/') }
    const bans = createBans(clock)
    for (const ban of (await valuesIn<Ban[]>(database, 'bans/')).flat()) bans.adopt(ban)
    let savedBans = JSON.stringify(bans.all())

    return {
      add,
      thisMonth,
      keysSince: async (revision) => (revision === managed.revision ? undefined : managed),
      replaceKey: (name, before, after) =>
        inTurn(async () => {
          if (JSON.stringify(managed.keys.find((key) => key.name === name)) !== JSON.stringify(before))
            throw new RingsumError(
              'store/conflict',
              `The key "${name}" ${before ? 'has just been changed' : 'exists'}.`,
            )
          const keys = [...managed.keys.filter((key) => key.name !== name), ...(after ? [after] : [])]
          if (keys.length > MAX_KEYS) throw new RingsumError('argument/invalid', `There may be ${MAX_KEYS} keys.`)
          checkKeys(keys)
          await save(database, `keys/${name}`, after)
          managed = { revision: managed.revision + 1, keys }
          onKeys(managed)
          return managed
        }),
      bans: async () => bans.all(),
      saveBan: (ban) =>
        inTurn(async () => {
          bans.adopt(ban)
          // Every worker reports every ban.
          const all = JSON.stringify(bans.all())
          if (all !== savedBans) await save(database, 'bans/all', bans.all())
          savedBans = all
        }),
    }
  })
  return { ...folder, close }
}
