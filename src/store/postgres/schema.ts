import { laterVersion } from '../database.js'
import type { Postgres } from './connection.js'

/** Begins a text that changes the schema. `if not exists` alone fails when two sessions run it at once. The number is "ringsum" in ASCII. */
export const ONE_AT_A_TIME = 'select pg_advisory_xact_lock(32204070247953773);'

/**
 * Brings a format to its latest version: `steps[0]` makes version 1, `steps[1]` turns that into version 2, and so on.
 * It is one transaction, and safe when replicas start together. `format` and the steps are ours, never a user's.
 * @throws `store/unknown-version` for data from a later release, which this one must not touch.
 */
export async function migrate(postgres: Postgres, format: string, steps: readonly string[]): Promise<void> {
  const version = `(select version from ringsum_formats where name = '${format}')`
  const due = steps.map(
    (step, from) => `do $$ begin if ${version} = ${from} then
      ${step};
      update ringsum_formats set version = ${from + 1} where name = '${format}';
    end if; end $$;`,
  )
  const [found] = await postgres.query<{ version: number }>(`
    ${ONE_AT_A_TIME}
    create table if not exists ringsum_formats (name text primary key, version integer not null);
    insert into ringsum_formats values ('${format}', 0) on conflict do nothing;
    ${due.join('\n')}
    select ${version} as version`)
  if (found?.version !== steps.length) throw laterVersion(format, `${found?.version}`, steps.length)
}
