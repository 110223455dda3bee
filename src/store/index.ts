/**
 * The type of the databases that the SDK stores into.
 * @module ringsum/store
 */
export { type Database, markMoved, type Write } from './database.js'
