import type pg from 'pg'
import { messageOf, RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { ignore } from '../../internal/environment.js'
import { requireOptional } from '../../internal/node/optional.js'

const MAX_CONNECTIONS = 8
const CONNECT_TIMEOUT_MS = 5000
const STATEMENT_TIMEOUT_MS = 10_000
/** The server's own timeout comes first, and says more. This one is for a server that has vanished. */
const REPLY_TIMEOUT_MS = STATEMENT_TIMEOUT_MS + 2000
/** The classes of error in which the server is going down, starting, out of room or only a standby. */
const PASSING = /^(08|53|57|40|25006|55P03)/

/** A pool of connections. Each query is a transaction of its own, so a process that is paused holds no lock. */
export interface Postgres {
  /**
   * Resolves to the rows once they are committed. Without values, the text may have several statements.
   * @throws `store/unavailable`, after which the outcome is unknown; `store/query-failed`, with `details.sqlState`.
   */
  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]>
  close(): Promise<void>
}

function failureOf(cause: unknown): RingsumError {
  const { severity, code } = cause as Partial<pg.DatabaseError>
  const isRefusal = severity !== undefined && !PASSING.test(`${code}`)
  const advice = severity === undefined ? " Check that it is running, and the database's URL." : ''
  return new RingsumError(
    isRefusal ? 'store/query-failed' : 'store/unavailable',
    `PostgreSQL: ${messageOf(cause) || code}.${advice}`,
    {
      details: { sqlState: code },
    },
  )
}

/**
 * `url` is such as `postgres://user:password@host/database`. No error repeats it.
 * @throws `package/missing`, `store/unavailable`, `store/query-failed`; `store/not-durable` if the server does not sync.
 */
export async function connectPostgres(url: string): Promise<Postgres & AsyncDisposable> {
  if (!/^postgres(ql)?:\/\//.test(url))
    throw new RingsumError('argument/invalid', "The database's URL must begin with postgres://.")
  const { Pool } = requireOptional<typeof pg>('pg', 'PostgreSQL')
  const pool = new Pool({
    connectionString: url,
    application_name: 'ringsum',
    max: MAX_CONNECTIONS,
    keepAlive: true,
    allowExitOnIdle: true,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: REPLY_TIMEOUT_MS,
  })
  // An idle connection that breaks is replaced, and a query reports its own error.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore))
  const checked = new WeakSet<pg.PoolClient>()

  /** Each connection is checked, since after a failover it leads to another server. PgBouncer refuses settings at login. */
  async function requireDurable(client: pg.PoolClient): Promise<void> {
    const { rows } = await client.query(`
      select current_setting('fsync') as fsync, set_config('default_transaction_isolation', 'read committed', false),
        set_config('statement_timeout', '${STATEMENT_TIMEOUT_MS}', false),
        case when current_setting('synchronous_commit') = 'off' then set_config('synchronous_commit', 'on', false) end`)
    if (rows[0].fsync !== 'on')
      throw new RingsumError('store/not-durable', 'PostgreSQL runs with fsync off, and could lose what it is given.')
    checked.add(client)
  }

  async function query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    let client: pg.PoolClient | undefined
    try {
      client = await pool.connect()
      if (!checked.has(client)) await requireDurable(client)
      const results = [await client.query(text, values as unknown[])].flat()
      client.release()
      return results.at(-1)?.rows ?? []
    } catch (error) {
      client?.release(true)
      throw error instanceof RingsumError ? error : failureOf(error)
    }
  }

  await query('select').catch((error) => pool.end().then(() => Promise.reject(error)))
  return disposable<Postgres>({ query, close: () => (pool.ended ? Promise.resolve() : pool.end()) })
}
