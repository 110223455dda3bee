import { LedgerEntrySchema, LedgerNoteSchema } from '../../gen/ringsum/ledger_pb.js'
import { decodeMessage, encodeMessage } from '../../internal/protobuf.js'
import type { Postgres } from '../../store/postgres/index.js'
import { migrate } from '../../store/postgres/schema.js'
import { idOf, type Ledger, nameOfEntry } from '../store/ledger.js'
import { nameOf } from '../store/store.js'

const PAGE_ROWS = 2000
const END_OF_TIME = 2n ** 63n - 1n

/** The ledger is a format of its own, so that replicas of an earlier release can go on sharing the relays. */
const MIGRATIONS = [
  `create table ringsum_ledger (
    position bigserial primary key,
    name text not null unique,
    ended_at bigint not null,
    entry bytea not null
  );
  create index on ringsum_ledger (ended_at, name);
  create table ringsum_ledger_notes (
    name text references ringsum_sessions on delete cascade,
    id text,
    note bytea not null,
    primary key (name, id)
  )`,
]

export async function openPostgresLedger(postgres: Postgres, maxSessions: number): Promise<Ledger> {
  const { query } = postgres
  await migrate(postgres, 'ledger', MIGRATIONS)
  return {
    async note(session, note) {
      await query(
        `insert into ringsum_ledger_notes select name, $2, $3 from ringsum_sessions where name = $1
        on conflict (name, id) do update set note = excluded.note`,
        [nameOf(session), idOf(note), encodeMessage(LedgerNoteSchema, note)],
      )
    },

    async notes(session) {
      const rows = await query<{ note: Uint8Array }>(
        'select note from ringsum_ledger_notes where name = $1 order by id collate "C"',
        [nameOf(session)],
      )
      return rows.flatMap(({ note }) => decodeMessage(LedgerNoteSchema, note) ?? [])
    },

    async record(entry) {
      // The look comes first because a conflict would use up a position, and so shorten the ledger.
      await query(
        `with added as (
          insert into ringsum_ledger (name, ended_at, entry)
          select $1, $2, $3 where not exists (select from ringsum_ledger where name = $1)
          on conflict do nothing returning position
        ) delete from ringsum_ledger where position <= (select position from added) - $4`,
        [nameOfEntry(entry), entry.endedAt, encodeMessage(LedgerEntrySchema, entry), maxSessions],
      )
    },

    async *entries({ since = 0n, until = END_OF_TIME } = {}) {
      let after = { ended_at: `${since}`, name: '' }
      for (let isLast = false; !isLast; ) {
        const page = await query<typeof after & { entry: Uint8Array }>(
          `select ended_at, name, entry from ringsum_ledger where (ended_at, name) > ($1, $2) and ended_at < $3
          order by ended_at, name limit ${PAGE_ROWS}`,
          [after.ended_at, after.name, until],
        )
        yield* page.flatMap(({ entry }) => decodeMessage(LedgerEntrySchema, entry) ?? [])
        isLast = page.length < PAGE_ROWS
        after = page.at(-1) ?? after
      }
    },
  }
}
