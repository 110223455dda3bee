import { RingsumError } from '../errors/index.js'
import { NO_BYTES, textOf, utf8 } from '../internal/bytes.js'

/** The options with which we ask a database for bytes. */
export type AsBytes = { readonly keyEncoding: 'view'; readonly valueEncoding: 'view' }
/** The keys from `gte` up to `lt`, as bytes. */
export type KeyRange = AsBytes & { gte: Uint8Array; lt: Uint8Array }

/** The part of abstract-level that we use. Any of its databases or sublevels fits, whatever its default encodings. */
export interface Database {
  get(key: Uint8Array, options: AsBytes): Promise<unknown>
  batch(writes: Write[], options: AsBytes & { sync: boolean }): Promise<void>
  iterator(options: KeyRange): AsyncIterable<unknown>
  clear(options: KeyRange): Promise<void>
  close(): Promise<void>
  /** Ours, not abstract-level's. Rejects while the disk has room only for small and urgent writes. */
  requireRoom?(): Promise<void>
  /** Ours too. It says what was found damaged, and left out, as the database was opened. */
  readonly damage?: string
}

/** One part of a batch. */
export type Write = { type: 'put'; key: Uint8Array; value: Uint8Array } | { type: 'del'; key: Uint8Array }

const MOVED = 'format/moved'
const AS_BYTES = { keyEncoding: 'view', valueEncoding: 'view' } as const
const SYNCED = { keyEncoding: 'view', valueEncoding: 'view', sync: true } as const

/** For a prefix that ends in a slash, after which '0' is the next character. */
const rangeOf = (prefix: string, from = ''): KeyRange => ({
  ...AS_BYTES,
  gte: utf8(prefix + from),
  lt: utf8(`${prefix.slice(0, -1)}0`),
})

export const read = (database: Database, key: Uint8Array): Promise<Uint8Array | undefined> =>
  database.get(key, AS_BYTES) as Promise<Uint8Array | undefined>

/** The entries whose keys begin with `prefix`, in order, from where the rest of the key is `from`. */
export const scan = (
  database: Database,
  prefix: `${string}/`,
  from = '',
): AsyncIterable<[key: Uint8Array, value: Uint8Array]> =>
  database.iterator(rangeOf(prefix, from)) as AsyncIterable<[Uint8Array, Uint8Array]>

export const erase = (database: Database, prefix: `${string}/`): Promise<void> => database.clear(rangeOf(prefix))

/** All or nothing, and on the disk when it resolves, in a database that has one. */
export const writeDurably = (database: Database, writes: Write[]): Promise<void> => database.batch(writes, SYNCED)

export const laterVersion = (format: string, found: string, known: number): RingsumError =>
  new RingsumError(
    'store/unknown-version',
    `The store holds ${format} version ${found}, and this release reads version ${known}. Upgrade ringsum.`,
  )

export const stampOf = (format: string, version: number): Write => ({
  type: 'put',
  key: utf8(`format/${format}`),
  value: utf8(String(version)),
})

/**
 * Stamps a database with the version of a format that it will hold, or checks the stamp that it has, and resolves to
 * the version in it. One from 1 up to `version` is the caller's to read.
 * @throws `store/unknown-version` for data from a later release, which this one must not touch; `store/moved`.
 */
export async function requireFormat(database: Database, format: string, version: number): Promise<number> {
  if (await read(database, utf8(MOVED)))
    throw new RingsumError('store/moved', 'This store was moved to PostgreSQL. Set RINGSUM_DATABASE_URL.')
  const stamp = stampOf(format, version)
  const stored = await read(database, stamp.key)
  if (!stored) await writeDurably(database, [stamp])
  const found = stored ? Number(textOf(stored)) : version
  if (found >= 1 && found <= version) return found
  throw laterVersion(format, textOf(stored ?? NO_BYTES), version)
}

/**
 * Marks a database whose contents now live elsewhere, so that nothing opens it again: two copies of one state would
 * claim twice, or sign twice. What it holds is left as it is.
 */
export const markMoved = (database: Database): Promise<void> =>
  writeDurably(database, [{ type: 'put', key: utf8(MOVED), value: utf8('1') }])
