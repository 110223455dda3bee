import { textOf } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, silentLogger } from '../../internal/environment.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import { createLimiter } from '../../internal/limiter.js'
import { type Database, erase, requireFormat, stampOf, type Write, writeDurably } from '../../store/database.js'
import { DEFAULT_LEDGER_SESSIONS, type Ledger, type LedgerOptions } from './ledger.js'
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
  scanWhatIsLeft,
  wholeRelaysIn,
} from './level-format.js'
import { openLevelLedger } from './level-ledger.js'
import { createGroupWriter, damagedError, decodeGroup, sealedError } from './relay-groups.js'
import { type NewSession, nameOf, type RelayStore, type StoredSession } from './store.js'

/** The fields are named, since V8 gives a spread that gains fields a new hidden class each time. */
const unsealed = ({ chainId, header, operatorAddress, weight }: NewSession): StoredSession => ({
  chainId,
  header,
  operatorAddress,
  weight,
  relayCount: 0,
  sealed: false,
})

/**
 * A {@link RelayStore} on any abstract-level database, which it then owns. Damage to one session is logged, and costs
 * no other session anything.
 * @throws `store/unknown-version`
 * @example
 * import { openRelayStore } from 'ringsum/miner'
 * import { openDatabase } from 'ringsum/store/node'
 *
 * const store = await openRelayStore(await openDatabase('/var/lib/ringsum/relays'))
 */
export async function openRelayStore(
  database: Database,
  options: Pick<Environment, 'logger'> & LedgerOptions = {},
): Promise<RelayStore & { ledger: Ledger } & AsyncDisposable> {
  const { logger = silentLogger, ledgerMaxSessions: maxSessions = DEFAULT_LEDGER_SESSIONS } = options
  let version = await requireFormat(database, 'relays', FORMAT_VERSION)
  if (database.damage) logger.error({ error: database.damage }, 'the store is damaged, and has lost some relays')
  /** This holds only what is on the disk. */
  const entries = new Map<string, SessionEntry>()
  for await (const [key, value] of scanWhatIsLeft(database, 'session/')) {
    const entry = decodeRecord(key, value)
    if (entry) entries.set(nameOf(entry.session), entry)
    else logger.error({ record: textOf(key) }, 'a record is damaged, and its session cannot be claimed or proved')
  }
  const isStored = (name: string): boolean => entries.has(name)
  const { forget, flush, ...ledger } = await openLevelLedger(database, { maxSessions, isStored, logger })
  const sealing = new Set<string>()
  const inTurn = createLimiter(1)

  /** Each change is a session's record as it is to be, and the relays that join it. */
  async function write(changes: { session: StoredSession; relays?: Uint8Array[] }[]): Promise<void> {
    const writes: Write[] = version < FORMAT_VERSION ? [stampOf('relays', FORMAT_VERSION)] : []
    const updated = changes.map(({ session, relays = [] }) => {
      const name = nameOf(session)
      const { session: { relayCount: first = 0 } = {}, uncheckedCount = 0 } = entries.get(name) ?? {}
      const entry = { session: { ...session, relayCount: first + relays.length }, uncheckedCount }
      writes.push({ type: 'put', key: recordKey(name), value: encodeRecord(entry) })
      if (relays.length > 0) writes.push({ type: 'put', key: groupKey(name, first), value: encodeRelays(relays) })
      return entry
    })
    await writeDurably(database, writes)
    version = FORMAT_VERSION
    for (const entry of updated) entries.set(nameOf(entry.session), entry)
  }

  const writer = createGroupWriter(async (groups) => {
    // Whatever room is left on a full disk is for seals.
    await database.requireRoom?.()
    await inTurn(() => write(groups.map(({ session, relays }) => ({ session: unsealed(session), relays }))))
    return []
  })

  const amendments = createGroupCommit((items: [name: string, changes: Partial<StoredSession>][]) =>
    inTurn(async () => {
      const amended = new Map<string, { session: StoredSession }>()
      for (const [name, changes] of items) {
        const before = amended.get(name) ?? entries.get(name)
        if (before) amended.set(name, { session: { ...before.session, ...changes } })
      }
      if (amended.size > 0) await write([...amended.values()])
    }),
  )

  return disposable<RelayStore & { ledger: Ledger }>({
    ledger,

    async requireRoom() {
      writer.requireRoom()
      await database.requireRoom?.()
    },

    async append(session, relay) {
      const name = nameOf(session)
      if (sealing.has(name) || entries.get(name)?.session.sealed) throw sealedError()
      return writer.append(session, relay)
    },

    async seal(key) {
      const name = nameOf(key)
      if (entries.get(name)?.session.sealed) return
      sealing.add(name)
      await writer.settle()
      const seal = (): Promise<void> => amendments.add([name, { sealed: true }])
      // The write that first finds a disk full fails, and the next may use the reserve.
      await seal()
        .catch(seal)
        .finally(() => sealing.delete(name))
    },

    async annotate(key, hashes) {
      if (entries.get(nameOf(key))?.session.sealed) await amendments.add([nameOf(key), hashes])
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
      await writeDurably(database, [{ type: 'del', key: recordKey(name) }, ...(await forget(name))])
      entries.delete(name)
    },

    async close() {
      await Promise.allSettled([writer.settle(), amendments.flush(), flush()])
      await database.close()
    },
  })
}
