import { RingsumError } from '../errors/index.js'
import { SessionRecordSchema } from '../gen/ringsum/store_pb.js'
import { textOf, utf8 } from '../internal/bytes.js'
import { ignore } from '../internal/environment.js'
import { coalesce } from '../internal/limiter.js'
import { decodeMessage, encodeMessage } from '../internal/protobuf.js'
import { type Database, erase, requireFormat, scan, type Write, writeDurably } from '../store/database.js'
import { decodeGroup, encodeGroup, requireShortBacklog, sealedError } from './relay-groups.js'
import { nameOf, type RelayStore, type StoredSession } from './store.js'

// Format version 1:
//
//   format/relays                                    "1"
//   session/<session id>/<operator>                  a SessionRecord
//   relays/<session id>/<operator>/<12 hex digits>   be32(length) ‖ mined relay, repeated
//
// All relays that arrive during one synced write share the next, as one value under the index of the first. Keys that
// only grow spare LevelDB most of its compaction.
const FORMAT_VERSION = 1

const recordKey = (name: string): Uint8Array => utf8(`session/${name}`)
const relaysPrefix = (name: string): `${string}/` => `relays/${name}/`
const groupKey = (name: string, first: number): Uint8Array =>
  utf8(relaysPrefix(name) + first.toString(16).padStart(12, '0'))

async function readSessions(database: Database): Promise<Map<string, StoredSession>> {
  const sessions = new Map<string, StoredSession>()
  for await (const [key, value] of scan(database, 'session/')) {
    const record = decodeMessage(SessionRecordSchema, value)
    if (!record?.header) throw new RingsumError('store/damaged', `The store's record ${textOf(key)} is unreadable.`)
    const { chainId, operatorAddress, header, weight, sealed } = record
    const session = {
      chainId,
      operatorAddress,
      header,
      weight,
      sealed,
      relayCount: Number(record.relayCount),
      claimTxHash: record.claimTxHash || undefined,
      proofTxHash: record.proofTxHash || undefined,
    }
    sessions.set(nameOf(session), session)
  }
  return sessions
}

/**
 * A {@link RelayStore} on any abstract-level database, which it then owns.
 * @throws `store/unknown-version`, `store/damaged`
 * @example
 * const store = await openRelayStore(await openDatabase('/var/lib/ringsum/relays'))
 */
export async function openRelayStore(database: Database): Promise<RelayStore> {
  await requireFormat(database, 'relays', FORMAT_VERSION)
  /** Only what is on the disk. */
  const sessions = await readSessions(database)
  const sealing = new Set<string>()
  let waiting = new Map<string, { session: StoredSession; relays: Uint8Array[] }>()
  let backlog = { relays: 0, bytes: 0 }

  const commit = coalesce(async () => {
    const groups = waiting
    waiting = new Map()
    backlog = { relays: 0, bytes: 0 }
    const writes: Write[] = []
    const updated = [...groups].map(([name, { session, relays }]) => {
      const first = sessions.get(name)?.relayCount ?? 0
      const next = { ...session, relayCount: first + relays.length }
      const record = encodeMessage(SessionRecordSchema, { ...next, relayCount: BigInt(next.relayCount) })
      writes.push({ type: 'put', key: recordKey(name), value: record })
      if (relays.length > 0) writes.push({ type: 'put', key: groupKey(name, first), value: encodeGroup(relays) })
      return next
    })
    if (writes.length > 0) await writeDurably(database, writes)
    for (const session of updated) sessions.set(nameOf(session), session)
  })

  return {
    async requireRoom() {
      requireShortBacklog(backlog)
      await database.requireRoom?.()
    },

    async append(session, relay) {
      const name = nameOf(session)
      if (sealing.has(name) || sessions.get(name)?.sealed) throw sealedError()
      const group = waiting.get(name) ?? { session: { ...session, relayCount: 0, sealed: false }, relays: [] }
      waiting.set(name, group)
      group.relays.push(relay)
      backlog.relays++
      backlog.bytes += relay.length
      return commit()
    },

    async seal(key) {
      const name = nameOf(key)
      sealing.add(name)
      try {
        await commit().catch(ignore) // a failure here belongs to the appends that it held
        const session = sessions.get(name)
        if (!session || session.sealed) return
        waiting.set(name, { session: { ...session, sealed: true }, relays: [] })
        await commit()
      } finally {
        sealing.delete(name)
      }
    },

    async annotate(key, hashes) {
      const session = sessions.get(nameOf(key))
      if (!session?.sealed) return
      waiting.set(nameOf(key), { session: { ...session, ...hashes }, relays: [] })
      await commit()
    },

    session: async (key) => sessions.get(nameOf(key)),
    sessions: async () => [...sessions.values()],

    async *relays(key) {
      const name = nameOf(key)
      const total = sessions.get(name)?.relayCount ?? 0
      let count = 0
      for await (const [key, group] of scan(database, relaysPrefix(name))) {
        // A group in any other place is from a write that was reported as failed.
        if (count >= total || textOf(key) !== textOf(groupKey(name, count))) continue
        for (const relay of decodeGroup(group)) {
          count++
          yield relay
        }
      }
      if (count !== total)
        throw new RingsumError('store/damaged', `The store has ${count} of the ${total} relays of ${name}.`)
    },

    async remove(key) {
      const name = nameOf(key)
      // The record goes last, so that after a crash the removal is found and finished.
      await erase(database, relaysPrefix(name))
      await writeDurably(database, [{ type: 'del', key: recordKey(name) }])
      sessions.delete(name)
    },

    async close() {
      await commit().catch(ignore)
      await database.close()
    },
  }
}
