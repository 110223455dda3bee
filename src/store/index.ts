/**
 * The type of the databases that the SDK stores into.
 * @example
 * const database: Database = new MemoryLevel()
 * @module ringsum/store
 */
export { type Database, markMoved, type Write } from './database.js'
