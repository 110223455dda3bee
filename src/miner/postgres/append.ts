import { SessionRecordSchema } from '../../gen/ringsum/store_pb.js'
import { concat } from '../../internal/bytes.js'
import { encodeMessage } from '../../internal/protobuf.js'
import type { Postgres } from '../../store/postgres/index.js'
import { ONE_AT_A_TIME } from '../../store/postgres/schema.js'
import { encodeGroup, type RelayGroup } from '../store/relay-groups.js'
import { nameOf } from '../store/store.js'
import { isMissingTable, lacksDigests, relaysTableDefinition, relaysTableOf } from './tables.js'

/**
 * The lock on a session's row orders this against its sealing, and is taken in the order of the names so that replicas
 * cannot deadlock. The relays come as one value, since the driver sends a list of them in hex.
 */
const appendTo = (table: string): string => `
  with given as (
    select * from unnest($1::text[], $2::bytea[], $3::integer[], $4::integer[], $5::integer[])
      as given (name, record, count, start, length)
  ), open as (
    insert into ringsum_sessions as session (name, end_height, record, relay_count)
    select name, $6, record, count from given order by name
    on conflict (name) do update set relay_count = session.relay_count + excluded.relay_count where not session.sealed
    returning name, relay_count
  )
  insert into ${table} (name, first, relays, digest)
  select name, relay_count - count, relays, sha256(relays)
  from given join open using (name), substring($7::bytea from start for length) as relays
  returning name`

/** Writes the groups of sessions that end at one height, and gives the names of those that were sealed. */
export async function appendGroups(postgres: Postgres, groups: readonly RelayGroup[]): Promise<string[]> {
  const { session: first } = groups[0] as RelayGroup
  const table = relaysTableOf(first)
  const names = groups.map(({ session }) => nameOf(session))
  const encoded = groups.map(({ relays }) => encodeGroup(relays))
  let end = 1
  const values = [
    names,
    groups.map(({ session }) => Buffer.from(encodeMessage(SessionRecordSchema, session))),
    groups.map(({ relays }) => relays.length),
    encoded.map(({ length }) => {
      end += length
      return end - length
    }),
    encoded.map(({ length }) => length),
    first.header.sessionEndBlockHeight,
    Buffer.from(concat(encoded).buffer),
  ]
  const append = (): Promise<{ name: string }[]> => postgres.query(appendTo(table), values)
  const rows = await append().catch(async (error) => {
    if (!isMissingTable(error) && !lacksDigests(error)) throw error
    await postgres.query(ONE_AT_A_TIME + relaysTableDefinition(table))
    return append()
  })
  const written = new Set(rows.map(({ name }) => name))
  return names.filter((name) => !written.has(name))
}
