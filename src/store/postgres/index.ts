/**
 * PostgreSQL, for what replicas share. It needs the package `pg`.
 * @module ringsum/store/postgres
 */
export { connectPostgres, type Postgres } from './connection.js'
