/**
 * The embedded database.
 * @example
 * import { openRelayStore } from 'ringsum/miner'
 * import { openDatabase } from 'ringsum/store/node'
 *
 * const store = await openRelayStore(await openDatabase('data/relays'))
 * @module ringsum/store/node
 */
export { openDatabase } from './database.js'
