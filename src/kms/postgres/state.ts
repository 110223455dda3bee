import { disposable } from '../../internal/disposable.js'
import type { Postgres } from '../../store/postgres/index.js'
import { migrate } from '../../store/postgres/schema.js'
import type { SignerState } from '../pipeline/state.js'

const PRUNE_BATCH = 10_000

/** A record that does not exist has no row to lock, so its key is locked; in one order, so that none can deadlock. */
const MIGRATIONS = [
  `create table ringsum_signer_state (key text primary key, value text not null, expires_at double precision);
  create index on ringsum_signer_state (expires_at) where expires_at is not null;
  create function ringsum_compare_and_set(keys text[], expected text[], next text[], expiries double precision[])
  returns boolean language plpgsql as $function$ begin
    perform pg_advisory_xact_lock(hash) from (select hashtextextended(key, 0) as hash from unnest(keys) as key order by 1) as locks;
    if exists (
      select from unnest(keys, expected) as wish (key, value) left join ringsum_signer_state as held using (key)
      where held.value is distinct from wish.value
    ) then return false; end if;
    insert into ringsum_signer_state select * from unnest(keys, next, expiries)
    on conflict (key) do update set value = excluded.value, expires_at = excluded.expires_at;
    return true;
  end $function$`,
]

/** As a JSON string, since PostgreSQL's text cannot hold every character. */
const quoted = (text: string | undefined): string | null => (text === undefined ? null : JSON.stringify(text))

/**
 * A {@link SignerState} for any number of signers. It owns the connection from then on.
 * @throws `store/unknown-version`, `store/unavailable`
 * @example
 * import { openPostgresSignerState } from 'ringsum/kms/postgres'
 * import { connectPostgres } from 'ringsum/store/postgres'
 *
 * const state = await openPostgresSignerState(await connectPostgres('postgres://ringsum@127.0.0.1/ringsum'))
 */
export async function openPostgresSignerState(postgres: Postgres): Promise<SignerState & AsyncDisposable> {
  await migrate(postgres, 'signer-state', MIGRATIONS)
  return disposable<SignerState>({
    async get(key) {
      const [row] = await postgres.query<{ value: string }>('select value from ringsum_signer_state where key = $1', [
        quoted(key),
      ])
      return row && JSON.parse(row.value)
    },
    async compareAndSet(changes) {
      const columns = (['key', 'expected', 'value'] as const).map((name) =>
        changes.map((change) => quoted(change[name])),
      )
      const expiries = changes.map(({ expiresAt }) => expiresAt ?? null)
      const [row] = await postgres.query<{ done: boolean }>('select ringsum_compare_and_set($1, $2, $3, $4) as done', [
        ...columns,
        expiries,
      ])
      return row?.done === true
    },
    async prune(now) {
      const someExpired = `select key from ringsum_signer_state where expires_at < $1 limit ${PRUNE_BATCH} for update skip locked`
      for (let count = PRUNE_BATCH; count === PRUNE_BATCH; )
        count = (
          await postgres.query(`delete from ringsum_signer_state where key in (${someExpired}) returning 1`, [now])
        ).length
    },
    close: postgres.close,
  })
}
