/**
 * The type of the databases that the SDK stores into.
 * @example
 * import { MemoryLevel } from 'memory-level'
 * import { type Database } from 'ringsum/store'
 *
 * const database: Database = new MemoryLevel()
 * @module ringsum/store
 */

export type { AsBytes, KeyRange } from './database.js'
export {
  type Database,
  /** @deprecated `migrateRelayStore` and `migrateSignerState` do the whole move. */
  markMoved,
  type Write,
} from './database.js'
