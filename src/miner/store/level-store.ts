import { textOf } from '../../internal/bytes.js'
import { type Environment, ignore, silentLogger } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'
import { type Database, erase, requireFormat, scan, stampOf, type Write, writeDurably } from '../../store/database.js'
import {
  decodeRecord,
  encodeRecord,
  encodeRelays,
  FORMAT_VERSION,
  firstIndexOf,
  groupKey,
  recordKey,
  relaysPrefix,
  type SessionEntry,
  wholeRelaysIn,
} from './level-format.js'
import { damagedError, decodeGroup, requireShortBacklog, sealedError } from './relay-groups.js'
import { nameOf, type RelayStore, type StoredSession } from './store.js'

/** LevelDB skips a part of a table that it cannot parse, and says so at the end. That part is lost for good. */
async function* scanWhatIsLeft(database: Database, prefix: `${string}/`): AsyncGenerator<[Uint8Array, Uint8Array]> {
  try {
    yield* scan(database, prefix)
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'LEVEL_CORRUPTION') throw error
  }
}

/**
 * A {@link RelayStore} on any abstract-level database, which it then owns. Damage to one session is logged, and costs
 * no other session anything.
 * @throws `store/unknown-version`
 * @example
 * const store = await openRelayStore(await openDatabase('/var/lib/ringsum/relays'))
 */
export async function openRelayStore(
  database: Database,
  { logger = silentLogger }: Pick<Environment, 'logger'> = {},
): Promise<RelayStore> {
  let version = await requireFormat(database, 'relays', FORMAT_VERSION)
  if (database.damage) logger.error({ error: database.damage }, 'the store is damaged, and has lost some relays')
  /** This holds only what is on the disk. */
  const entries = new Map<string, SessionEntry>()
  for await (const [key, value] of scanWhatIsLeft(database, 'session/')) {
    const entry = decodeRecord(key, value)
    if (entry) entries.set(nameOf(entry.session), entry)
    else logger.error({ record: textOf(key) }, 'a record is damaged, and its session cannot be claimed or proved')
  }
  const sealing = new Set<string>()
  let waiting = new Map<string, { session: StoredSession; relays: Uint8Array[] }>()
  let backlog = { relays: 0, bytes: 0 }

  /** Resolves to why the relays among the writes were left out, if they were. What room is left is for seals. */
  const commit = coalesce(async (): Promise<unknown> => {
    let groups = [...waiting]
    const hasRelays = backlog.relays > 0
    waiting = new Map()
    backlog = { relays: 0, bytes: 0 }
    const noRoom = hasRelays && (await database.requireRoom?.().catch((error) => error))
    if (noRoom) groups = groups.filter(([, { relays }]) => relays.length === 0)
    if (groups.length === 0) return noRoom

    const writes: Write[] = version < FORMAT_VERSION ? [stampOf('relays', FORMAT_VERSION)] : []
    const updated = groups.map(([name, { session, relays }]) => {
      const { session: before, uncheckedCount = 0 } = entries.get(name) ?? {}
      const first = before?.relayCount ?? 0
      const entry = { session: { ...session, relayCount: first + relays.length }, uncheckedCount }
      writes.push({ type: 'put', key: recordKey(name), value: encodeRecord(entry) })
      if (relays.length > 0) writes.push({ type: 'put', key: groupKey(name, first), value: encodeRelays(relays) })
      return entry
    })
    await writeDurably(database, writes)
    version = FORMAT_VERSION
    for (const entry of updated) entries.set(nameOf(entry.session), entry)
    return noRoom
  })

  async function amend(name: string, changes: Partial<StoredSession>): Promise<void> {
    const session = waiting.get(name)?.session ?? entries.get(name)?.session
    if (!session) return
    waiting.set(name, { session: { ...session, ...changes }, relays: [] })
    await commit()
  }

  return {
    async requireRoom() {
      requireShortBacklog(backlog)
      await database.requireRoom?.()
    },

    async append(session, relay) {
      const name = nameOf(session)
      if (sealing.has(name) || entries.get(name)?.session.sealed) throw sealedError()
      const group = waiting.get(name) ?? { session: { ...session, relayCount: 0, sealed: false }, relays: [] }
      waiting.set(name, group)
      group.relays.push(relay)
      backlog.relays++
      backlog.bytes += relay.length
      const noRoom = await commit()
      if (noRoom) throw noRoom
    },

    async seal(key) {
      const name = nameOf(key)
      if (entries.get(name)?.session.sealed) return
      sealing.add(name)
      try {
        // A failure here belongs to the appends that it held.
        await commit().catch(ignore)
        // The write that first finds a disk full fails, and the next may use the reserve.
        await amend(name, { sealed: true }).catch(() => amend(name, { sealed: true }))
      } finally {
        sealing.delete(name)
      }
    },

    async annotate(key, hashes) {
      if (entries.get(nameOf(key))?.session.sealed) await amend(nameOf(key), hashes)
    },

    session: async (key) => entries.get(nameOf(key))?.session,
    sessions: async () => Array.from(entries.values(), ({ session }) => session),

    async *relays(key) {
      const name = nameOf(key)
      const { session: { relayCount = 0 } = {}, uncheckedCount = 0 } = entries.get(name) ?? {}
      let count = 0
      for await (const [key, group] of scanWhatIsLeft(database, relaysPrefix(name))) {
        const first = firstIndexOf(key)
        // A group past the count is from a write that was reported as failed.
        if (first >= relayCount) continue
        for (const relay of first < uncheckedCount ? decodeGroup(group) : wholeRelaysIn(group)) {
          count++
          yield relay
        }
      }
      if (count < relayCount) throw damagedError(name, count, relayCount)
    },

    async remove(key) {
      const name = nameOf(key)
      // The record goes last, so that after a crash the removal is found and finished.
      await erase(database, relaysPrefix(name))
      await writeDurably(database, [{ type: 'del', key: recordKey(name) }])
      entries.delete(name)
    },

    async close() {
      await commit().catch(ignore)
      await database.close()
    },
  }
}
