/**
 * The embedded database.
 * @example
 * const store = await openRelayStore(await openDatabase('data/relays'))
 * @module ringsum/store/node
 */
export { openDatabase } from './database.js'
