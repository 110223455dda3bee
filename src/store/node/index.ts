/**
 * The embedded database.
 * @module ringsum/store/node
 */
export { openDatabase } from './database.js'
