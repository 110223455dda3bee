import { isRingsumError } from '../../errors/index.js'
import type { SessionKey } from '../store/store.js'

/** The steps of the format `relays`. A row changes with every group, so its page keeps room for new versions of it. */
export const MIGRATIONS = [
  `create table ringsum_sessions (
    name text primary key,
    end_height bigint not null,
    record bytea not null,
    relay_count bigint not null,
    sealed boolean not null default false,
    claim_tx_hash text,
    proof_tx_hash text,
    turn_holder text,
    turn_height bigint not null default 0
  ) with (fillfactor = 30);
  create table ringsum_budgets (
    name text primary key,
    reserved bigint not null,
    granted bigint not null,
    opened_at timestamptz not null default now()
  ) with (fillfactor = 30)`,
]

/** The sessions that end at one height share a table, which is dropped after them. Deleting rows would leave bloat. */
export const relaysTableOf = ({ header }: SessionKey): string =>
  `ringsum_relays_${BigInt.asUintN(64, header.sessionEndBlockHeight)}`

/**
 * Signatures and hashes do not compress. PostgreSQL checks its pages only if it was set up to, so each group has a
 * digest. A replica of an earlier release leaves that column empty, and ignores it.
 */
export const relaysTableDefinition = (table: string): string => `
  create table if not exists ${table} (name text, first bigint, relays bytea not null, primary key (name, first));
  alter table ${table} alter relays set storage external, add column if not exists digest bytea`

export const lacksDigests = (error: unknown): boolean =>
  isRingsumError(error, 'store/query-failed') && error.details.sqlState === '42703'

export const isMissingTable = (error: unknown): boolean =>
  isRingsumError(error, 'store/query-failed') && error.details.sqlState === '42P01'
