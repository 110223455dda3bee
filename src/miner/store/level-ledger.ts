import { type LedgerEntry, LedgerEntrySchema, LedgerNoteSchema } from '../../gen/ringsum/ledger_pb.js'
import { NO_BYTES, textOf, utf8 } from '../../internal/bytes.js'
import type { Logger } from '../../internal/environment.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import { type Database, read, requireFormat, type Write, writeDurably } from '../../store/database.js'
import { idOf, type Ledger, nameOfEntry } from './ledger.js'
import { checked, scanWhatIsLeft, unlessDamaged } from './level-format.js'
import { nameOf } from './store.js'

// Format version 1, in the database of the relays:
//
//   format/ledger                                         "1"
//   ledger/<12 hex digits>/<session id>/<operator>        checked(LedgerEntry), under the time at which it ended
//   recorded/<session id>/<operator>                      empty, and written and dropped with the entry
//   notes/<session id>/<operator>/<tx hash or "trouble">  checked(LedgerNote)
const FORMAT_VERSION = 1

const timeKey = (time: bigint): string => time.toString(16).padStart(12, '0')
const entryKey = (entry: LedgerEntry): Uint8Array => utf8(`ledger/${timeKey(entry.endedAt)}/${nameOfEntry(entry)}`)
const nameIn = (key: Uint8Array): string => textOf(key).split('/').slice(2).join('/')
/** Two entries for one session may differ in their times, so an entry's own key cannot show that there is one. */
const recordedKey = (name: string): Uint8Array => utf8(`recorded/${name}`)
const notesOf = (name: string): `${string}/` => `notes/${name}/`

interface LevelLedger extends Ledger {
  /** Gives the deletions of a session's notes, which must go with that of its record. */
  forget(name: string): Promise<Write[]>
  flush(): Promise<unknown>
}

export async function openLevelLedger(
  database: Database,
  { maxSessions, isStored, logger }: { maxSessions: number; isStored(name: string): boolean; logger: Logger },
): Promise<LevelLedger> {
  await requireFormat(database, 'ledger', FORMAT_VERSION)
  const notes = createGroupCommit((writes: Write[]) =>
    writes.length > 0 ? writeDurably(database, writes) : Promise.resolve(),
  )
  /** It is counted when it is first needed, so that a long ledger does not slow the start. */
  let count: number | undefined

  async function deletionsOf(prefix: `${string}/`, most = Number.POSITIVE_INFINITY): Promise<Write[]> {
    const deletions: Write[] = []
    if (most <= 0) return deletions
    for await (const [key] of scanWhatIsLeft(database, prefix)) if (deletions.push({ type: 'del', key }) >= most) break
    return deletions
  }

  const additions = createGroupCommit(async (entries: LedgerEntry[]) => {
    const writes: Write[] = []
    let added = 0
    for (const [name, entry] of new Map(entries.map((one) => [nameOfEntry(one), one]))) {
      if (await read(database, recordedKey(name))) continue
      added++
      writes.push({ type: 'put', key: entryKey(entry), value: checked(encodeMessage(LedgerEntrySchema, entry)) })
      writes.push({ type: 'put', key: recordedKey(name), value: NO_BYTES })
    }
    if (added === 0) return
    const before = count ?? (await deletionsOf('ledger/')).length
    count = undefined
    await writeDurably(database, writes)
    const dropped = await deletionsOf('ledger/', before + added - maxSessions)
    const marks = dropped.map(({ key }): Write => ({ type: 'del', key: recordedKey(nameIn(key)) }))
    if (dropped.length > 0) await writeDurably(database, [...dropped, ...marks])
    count = before + added - dropped.length
  })

  return {
    async note(session, note) {
      const name = nameOf(session)
      const value = checked(encodeMessage(LedgerNoteSchema, note))
      if (isStored(name)) await notes.add({ type: 'put', key: utf8(notesOf(name) + idOf(note)), value })
    },

    async notes(session) {
      const found = []
      for await (const [, value] of scanWhatIsLeft(database, notesOf(nameOf(session)))) {
        const bytes = unlessDamaged(value)
        found.push((bytes && decodeMessage(LedgerNoteSchema, bytes)) ?? [])
      }
      return found.flat()
    },

    record: additions.add,

    async *entries({ since = 0n, until } = {}) {
      for await (const [key, value] of scanWhatIsLeft(database, 'ledger/', timeKey(since > 0n ? since : 0n))) {
        const bytes = unlessDamaged(value)
        const entry = bytes && decodeMessage(LedgerEntrySchema, bytes)
        if (!entry) logger.error({ record: textOf(key) }, 'an entry of the ledger is damaged, and is left out')
        else if (until !== undefined && entry.endedAt >= until) return
        else yield entry
      }
    },

    forget: (name) => deletionsOf(notesOf(name)),
    flush: () => Promise.allSettled([notes.flush(), additions.flush()]),
  }
}
