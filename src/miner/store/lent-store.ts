import { isRingsumError } from '../../errors/index.js'
import { LruCache } from '../../internal/cache.js'
import { disposable } from '../../internal/disposable.js'
import { type Environment, systemClock } from '../../internal/environment.js'
import { coalesce } from '../../internal/limiter.js'
import { createGroupWriter, decodeGroup, encodeGroup } from './relay-groups.js'
import {
  type NewSession,
  nameOf,
  type RelayStore,
  type Reservation,
  type ServingStore,
  type SessionKey,
  type StoredSession,
} from './store.js'

const REMEMBERED_BUDGETS = 65_536
/** How long a worker believes that there is room. A write that fails says otherwise at once. */
const ROOM_MS = 250

/** What a store's owner does for processes that only serve. Arguments and results survive `structuredClone`. */
export interface RelayStoreService {
  requireRoom(): Promise<void>
  /** Resolves to the names of the sessions that were sealed. */
  append(groups: { session: NewSession; relays: Uint8Array }[]): Promise<string[]>
  reserve(session: SessionKey, reservation: Reservation): Promise<number>
  session(session: SessionKey): Promise<StoredSession | undefined>
}

/** Offers a store to other processes, with one budget for them all. Carry the calls over a channel of your own. */
export function lendRelayStore(store: RelayStore): RelayStoreService {
  const reserved = new LruCache<string, number>(REMEMBERED_BUDGETS)

  async function reserve(key: SessionKey, { wanted, limit, atLeast }: Reservation): Promise<number> {
    const before = reserved.get(nameOf(key)) ?? atLeast
    const granted = Math.min(wanted, Math.max(0, limit - before))
    reserved.set(nameOf(key), before + granted)
    return granted
  }

  const sealedAmong = ({ session, relays }: { session: NewSession; relays: Uint8Array }): Promise<string[]> =>
    Promise.all(Array.from(decodeGroup(relays), (relay) => store.append(session, relay))).then(
      () => [],
      (error) => (isRingsumError(error, 'store/sealed') ? [nameOf(session)] : Promise.reject(error)),
    )

  return {
    requireRoom: () => store.requireRoom(),
    append: async (groups) => (await Promise.all(groups.map(sealedAmong))).flat(),
    reserve: store.reserve ?? reserve,
    session: (key) => store.session(key),
  }
}

/** A store for a relay miner with `claims: false`, which writes to another process's. */
export function borrowRelayStore(
  owner: RelayStoreService,
  { clock = systemClock }: Pick<Environment, 'clock'> = {},
): ServingStore & AsyncDisposable {
  let roomAt = Number.NEGATIVE_INFINITY
  const askForRoom = coalesce(async () => {
    if (clock.now() - roomAt < ROOM_MS) return
    await owner.requireRoom()
    roomAt = clock.now()
  })
  const writer = createGroupWriter((groups) =>
    owner.append(groups.map(({ session, relays }) => ({ session, relays: encodeGroup(relays) }))).catch((error) => {
      roomAt = Number.NEGATIVE_INFINITY
      throw error
    }),
  )

  return disposable<ServingStore>({
    async requireRoom() {
      writer.requireRoom()
      if (clock.now() - roomAt >= ROOM_MS) await askForRoom()
    },
    append: writer.append,
    reserve: (key, reservation) => owner.reserve(key, reservation),
    session: (key) => owner.session(key),
    close: writer.settle,
  })
}
