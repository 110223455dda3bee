/**
 * PostgreSQL, for what replicas share. It needs the package `pg`.
 * @example
 * import { connectPostgres } from 'ringsum/store/postgres'
 *
 * const postgres = await connectPostgres('postgres://ringsum@127.0.0.1/ringsum')
 * @module ringsum/store/postgres
 */
export { connectPostgres, type Postgres } from './connection.js'
