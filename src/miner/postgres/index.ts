/**
 * A relay store that replicas share. It needs the package `pg`.
 * @module ringsum/miner/postgres
 */
export { openPostgresRelayStore } from './store.js'
